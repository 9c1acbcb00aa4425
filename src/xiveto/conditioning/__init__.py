"""What engines share of one detector's data, and of the sky.

`whitening` and `lines` give a `recording`, in the `layout` of a map. `flagging` applies the flags to its
`columns` at a lag's `overlaps`, and `gating` cuts out what they find. `sky` samples the possible sources.
"""
