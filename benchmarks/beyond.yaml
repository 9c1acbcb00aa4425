# Every flag and both clustering methods on one background: xiveto run benchmarks/beyond.yaml
# The seeds are not those that the defaults were chosen with.
detectors: [H1, L1]
data: {source: simulated, start: 816065700, end: 816152100, seed: 2, glitches: true, sample_rate: 1024}
maps:
  adi-1s: {segment: 1, band: [100, 250], duration: 12}
directions:
  well-placed: {ra: 24.6, dec: 39.5}
lags: {count: 40, zero_lag: false}
flags: {xi: {}, coherent: {}, delta-sigma: {}}
clustering: {density: {}, seedless: {}}
safety:
  adi:
    waveform: adi
    direction: well-placed
    distances: [10, 20, 50, 60, 70, 80, 90, 100, 110, 125]
    directions: 50
    realisations: 20
    seed: 2
tuning:
  xi:
    flag: xi
    safety: adi
    clustering: density
    scan: {fraction: [0.027, 0.04, 0.06, 0.1], ratio: [1.8, 2, 3]}
    max_loss: 0.005
