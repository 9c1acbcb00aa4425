# The glitch flag alone: a list of glitches for each detector, which any search can use as vetoes.
#
#     xiveto check config.yaml    # says what it understood, and what the run will cost
#     xiveto run config.yaml      # the lists are then in results/segments
#
# Times are GPS or UTC, and frequencies Hz. Paths are relative to this file.

detectors: [H1, L1]

data:
  source: simulated
  start: 1238166018
  end: 1238169618
  noise: aligo
  rough: true           # the artefacts of a bad day
  sample_rate: 1024

# For real data, replace the section above with one of these.
#
# data:
#   source: gwosc       # public data, downloaded as needed
#   start: 2019-04-01 15:00:00
#   end: 2019-04-02 15:00:00
#
# data:
#   source: files       # GWOSC or gwpy HDF5, GWF, GWOSC text, or LAL caches
#   files: {H1: ["strain/H-*.hdf5"], L1: ["strain/L-*.hdf5"]}

maps:
  wide: {segment: auto, band: [24, 480]}    # the band of the search that will use the lists

clustering: none        # no search, and so no directions, lags or background

flags:
  xi: {}                # add coherent: {} to catch glitches that strike both detectors at once

# Your own data-quality categories, to see how many of the glitches they already cover.
# quality:
#   cat2: {mask: BURST_CAT2}
