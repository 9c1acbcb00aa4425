"""The compiled loops of `tracks`.

Once for each detector: `levelling`, the maps of `stack`, and its loud `chirplets`. For each lag: a
`first_stage` that picks `seeds` by `coincidence` and a `look_ahead`, their `growth` by the filter of `phase`,
with what their `harmonics` add, the wide `bands`, the `walks` in frequency, and the `ranking` of all three
by `weighing` the sources that their `setting` allows. Each step has its `thresholds`.
"""
