# The studies of Prestegard et al., on three days of simulated initial LIGO noise with simulated
# glitches. `xiveto paper` runs them, and draws the paper's nine figures.
detectors: [H1, L1]

data:
  source: simulated
  start: 816065700
  end: 816324900
  seed: 0
  noise: iligo
  glitches: true
  sample_rate: 2048

maps:
  adi-4s: {segment: 4, band: [100, 250], duration: 12}
  high-4s: {segment: 4, band: [375, 525], duration: 12}
  low-4s: {segment: 4, band: [40, 100], duration: 12, notches: [[59.5, 60.5]]}
  adi-1s: {segment: 1, band: [100, 250], duration: 12}

directions:
  # Where the pair is most sensitive at the start of the data.
  well-placed: {ra: 24.6, dec: 39.5}

lags: {count: 100, zero_lag: false}

flags:
  xi: {method: xi, fraction: 0.027, ratio: 2}

safety:
  adi:
    waveform: adi
    map: adi-1s
    distances: [2, 5, 10, 15, 20, 28, 38, 50, 65, 85]
    directions: 312
    realisations: 20
  adi-well-placed:
    waveform: adi
    map: adi-1s
    direction: well-placed
    distances: [10, 14, 20, 28, 38, 50, 60, 70, 80, 95]
    directions: 20
    realisations: 20
  fragmentation:
    waveform: fragmentation
    map: adi-1s
    distances: [1, 2.4, 5, 7, 10, 12, 15, 20, 30]
    directions: 312
    realisations: 20

reconstructions:
  # The duration goes as 1/epsilon², so this signal lasts 700 s.
  adi-700s:
    waveform: {model: adi, epsilon: 0.02322}
    map: adi-4s
    distance: 4
    glitch_time: 490
    glitch_snr: 300

false_glitches: {days: 30}
