# The demo of `tracks`: make run CONFIG=config/tracks.yaml
# Forty minutes of simulated Advanced LIGO noise, with glitches, the mains, wandering lines and a
# changing level. Three signals are hidden in it, and the search knows neither shapes nor directions.
detectors: [H1, L1]

data:
  source: simulated
  start: 1200000000
  end: 1200002400
  sample_rate: 1024
  noise: aligo
  glitches: true
  lines: true
  level: true

maps:
  wide: {segment: auto, band: [24, 480]}

directions:
  anywhere: {sky: all}

lags: {count: 20, gaussian: false}

clustering:
  tracks: {}

injections:
  steady:
    waveform: {model: monochromatic, frequency: 211, duration: 80, taper: 1}
    ra: 20
    dec: 30
    distance: 1100
    time: 1200000400
  spin-down:
    waveform: {model: magnetar, frequency: 380, tau: 40, duration: 50, taper: 1, amplitude: 1e-24}
    ra: 170
    dec: -35
    distance: 0.05
    time: 1200001200
  fast:
    waveform: {model: linear-chirp, f_start: 90, f_end: 280, duration: 6, taper: 0.2}
    ra: 300
    dec: 50
    distance: 250
    time: 1200001900
