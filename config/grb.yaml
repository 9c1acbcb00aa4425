# A follow-up of GRB 170817A, at the position of its optical counterpart, with GWOSC data.
# Candidates come from the on-source window alone, and the background from the time around it.
detectors: [H1, L1]

data:
  source: gwosc
  start: 2017-08-17 11:41:06
  end: 2017-08-17 13:41:06
  masks: [BURST_CAT1]

on_source: [2017-08-17 12:41:04, 2017-08-17 12:49:24]

maps:
  long:
    segment: 1
    band: [50, 450]
    duration: 100
    notches: [[59, 61], [119, 121], [179, 181], [299, 303], [331, 333]]

directions:
  ngc4993: {ra: "13:09:48.1", dec: "-23:22:53"}

lags: {count: 500}

flags:
  xi: {}
  coherent: {}

clustering:
  density: {}
  seedless: {}

safety:
  adi-b:
    waveform: adi-b
    direction: ngc4993
    noise: timeshift
    distances: [40, 80, 160, 240, 320, 480, 640]
    directions: 10
    realisations: 20
