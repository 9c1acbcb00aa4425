# The study of Prestegard et al., on an hour of simulated data: what does the glitch flag gain, and is it safe?
#
#     xiveto check config.yaml    # says what it understood, and what the run will cost
#     xiveto run config.yaml
#
# Times are GPS or UTC, frequencies Hz, angles degrees or sexagesimal, distances Mpc.
# Paths are relative to this file.

detectors: [H1, L1]

data:
  source: simulated
  start: 1126256640
  end: 1126260240
  noise: aligo          # or iligo, or a file of frequency and ASD
  glitches: true        # `lines` and `level` add mains, wandering lines and slow changes

# For real data, replace the section above with one of these.
#
# data:
#   source: files       # GWOSC or gwpy HDF5, GWF, GWOSC text, or LAL caches
#   files: {H1: ["strain/H-*.hdf5"], L1: ["strain/L-*.hdf5"]}
#   segments: {H1: H1-science.txt, L1: L1-science.txt}    # optional
#
# data:
#   source: gwosc
#   start: 2015-09-14 09:00:00
#   end: 2015-09-14 10:00:00
#
# data:
#   source: datafind
#   start: 1238166018
#   end: 1238252418
#   frametypes: {H1: H1_HOFT_C01, L1: L1_HOFT_C01}
#   channels: {H1: "H1:DCS-CALIB_STRAIN_C01", L1: "L1:DCS-CALIB_STRAIN_C01"}

maps:
  # Pixels of 1 s by 1 Hz; each 12 s is one trial.
  adi-1s: {segment: 1, band: [100, 250], duration: 12}
  # Any signal of 1 to 1000 s. This needs `tracks` under clustering.
  # wide: {segment: auto, band: [24, 480]}
  # low: {segment: 4, band: [40, 100], notches: [[59.5, 60.5]]}

directions:
  grb: {ra: 120, dec: 35}
  # error-box: {ra: "08:00:00", dec: "+35:00:00", radius: 5}
  # anywhere: {sky: all}
  # box: {skymap: glg_healpix_all.fit, credible: 0.95}

lags:
  count: 100            # time shifts; the smallest p is about 1 / (count × maps)
  zero_lag: true        # false keeps the box closed

# Look for candidates in this window alone, and take the background from outside it.
# on_source: [1126259400, 1126259600]

flags:                  # each is compared with no flag
  xi: {method: xi, fraction: 0.027, ratio: 2}
  # coherent: {method: coherent}

clustering:
  density: {method: density}
  # seedless: {method: seedless}
  # tracks: {method: tracks}

# Is the flag safe for your signal, how far is the signal seen, and what is excluded?
safety:
  adi: {waveform: adi, map: adi-1s, direction: grb, directions: 40}
# calibration_error: 0.1

# For --profile slurm or --profile htcondor.
# cluster: {account: my-account, partition: short}
# cluster: {accounting_group: ligo.dev.o4.burst.allsky.stamp}
