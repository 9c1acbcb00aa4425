# An observing run in small: the whole sky, at all times, and a limit on the rate of signals.
#
#     xiveto check config.yaml    # says what it understood, and what the run will cost
#     xiveto run config.yaml
#
# Times are GPS or UTC, frequencies Hz, angles degrees or sexagesimal, distances Mpc.
# Paths are relative to this file.

detectors: [H1, L1]

data:
  source: simulated
  start: 1238166018
  end: 1238169618
  noise: aligo
  glitches: true
  lines: true
  sample_rate: 1024

# For real data, replace the section above with one of these.
#
# data:
#   source: gwosc       # public data, downloaded as needed
#   start: 2019-04-01 15:00:00
#   end: 2019-10-01 15:00:00
#   masks: [BURST_CAT1, NO_BURST_HW_INJ]
#
# data:
#   source: files       # GWOSC or gwpy HDF5, GWF, GWOSC text, or LAL caches
#   files: {H1: ["strain/H-*.hdf5"], L1: ["strain/L-*.hdf5"]}

maps:
  wide: {segment: auto, band: [24, 400]}    # any signal of 1 to 1000 s

directions:
  anywhere: {sky: all}

lags:
  count: 30             # time shifts; each adds as much background as there is data
  gaussian: false
  zero_lag: true        # false keeps the box closed: only the expected limits are given

# Data-quality categories. With apply their time is left out; without, they only label candidates.
# quality:
#   cat2: {mask: BURST_CAT2, apply: true}

calibration_error: 0.1

safety:                 # each study gives the limit on one kind of signal
  adi-b:
    waveform: adi-b
    far: 1e-4           # the false-alarm rate at which its efficiency is given
    inclination: random
    psi: random
    directions: 30      # 1000 or so for a limit that you publish

# For --profile slurm or --profile htcondor.
# cluster: {account: my-account, partition: short}
# cluster: {accounting_group: ligo.dev.o4.burst.allsky.stamp}
