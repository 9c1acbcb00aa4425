"""The pixels of long segments, and the compiled loops that go through them.

Once for each detector: `layers` and `lines`. For each lag, `pairing` weighs the pixels by the antenna
`response`, `stack_slide` adds them along straight pieces, and `viterbi` links the pieces. Under `auto`,
`curves` also adds them along power laws, and the `follower` adds columns in phase, with the `taps`.
"""
