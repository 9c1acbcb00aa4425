# The follow-up of a trigger: is there a long signal after it, and if not, what is excluded?
#
#     xiveto check config.yaml    # says what it understood, and what the run will cost
#     xiveto run config.yaml
#
# Times are GPS or UTC, frequencies Hz, angles degrees or sexagesimal, distances Mpc.
# Paths are relative to this file.

detectors: [H1, L1]

data:
  source: simulated
  noise: aligo
  glitches: true
  sample_rate: 1024

# For real data, replace the section above with one of these.
#
# data:
#   source: gwosc       # public data, downloaded as needed
#   masks: [BURST_CAT1]
#
# data:
#   source: files       # GWOSC or gwpy HDF5, GWF, GWOSC text, or LAL caches
#   files: {H1: ["strain/H-*.hdf5"], L1: ["strain/L-*.hdf5"]}

triggers:               # add more, or give the path of a table
  burst:
    time: 2018-03-01 12:00:00
    window: [-2, 100]   # seconds from that time, in which a signal is looked for
    off_source: 500     # seconds on each side, which show what noise alone does
    ra: 120
    dec: 35
    radius: 0           # or a cone of so many degrees; or `skymap: FILE` in place of these three
    distance: 100       # if it is known; it turns the limit into one on energy

maps:
  wide: {segment: auto, band: [40, 400]}    # any signal of 1 to 1000 s

lags:
  count: 40             # time shifts
  gaussian: false
  zero_lag: true        # false keeps the box closed: only the expected limits are given

calibration_error: 0.1

safety:                 # each study gives the limit on one kind of signal
  adi-b: {waveform: adi-b, directions: 30}    # 200 or more for a limit that you publish

# To test the search, hide a signal in the data.
# injections:
#   test: {waveform: adi-b, ra: 120, dec: 35, distance: 200, time: 2018-03-01 12:00:30}

# For --profile slurm or --profile htcondor.
# cluster: {account: my-account, partition: short}
# cluster: {accounting_group: ligo.dev.o4.burst.allsky.stamp}
