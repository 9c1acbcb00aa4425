# The demo: an hour of simulated, glitchy initial LIGO noise, with two signals hidden in it.
# `xiveto init` writes a config to start your own search from.
detectors: [H1, L1]

data:
  source: simulated
  start: 816065700
  end: 816069300
  seed: 1
  noise: iligo
  glitches: true
  sample_rate: 1024

maps:
  adi-1s: {segment: 1, band: [100, 250], duration: 12}

directions:
  grb: {ra: 55, dec: 40}

lags: {count: 240, gaussian: false}

flags:
  xi: {method: xi, fraction: 0.027, ratio: 2}
  coherent: {}

clustering:
  density: {}           # the paper's method, which glitches fool unless they are flagged
  tracks: {}

injections:
  # Both methods find this one.
  loud: {waveform: adi, ra: 55, dec: 40, distance: 35, time: 816066500}
  # This one is too faint in any pixel, so only `tracks` finds it.
  faint:
    waveform: {model: linear-chirp, f_start: 170, f_end: 164, duration: 100, taper: 2}
    ra: 55
    dec: 40
    distance: 220
    time: 816068000

safety:
  adi: {waveform: adi, direction: grb, directions: 12}

false_glitches: {days: 0.1}
