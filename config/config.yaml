# The demo: four hours of simulated, glitchy initial LIGO noise, with one signal hidden in it.
# `xiveto init` writes a config with every section explained.
detectors: [H1, L1]

data:
  source: simulated
  start: 816065700
  end: 816080100
  seed: 1
  noise: iligo
  glitches: true

maps:
  adi-1s: {segment: 1, band: [100, 250], duration: 12}

directions:
  grb: {ra: 55, dec: 40}

lags: {count: 200, zero_lag: true}

flags:
  xi: {method: xi, fraction: 0.027, ratio: 2}
  coherent: {method: coherent}

clustering:
  density: {method: density}

injections:
  hidden: {waveform: adi, ra: 55, dec: 40, distance: 35, time: 816072000}

safety:
  adi:
    waveform: adi
    distances: [2, 5, 10, 15, 20, 28, 38, 55, 80]
    directions: 78
    realisations: 4
