# A simulated day in 24–2000 Hz with a year of background: `benchmarks/run.py day`.
detectors: [H1, L1]
data:
  source: simulated
  start: 1400000000
  end: 1400086400
  sample_rate: 4096
  noise: aligo
  glitches: true
  lines: true
  level: true
maps:
  wide: {segment: auto, band: [24, 2000]}
directions:
  anywhere: {sky: all}
lags: {count: 366, gaussian: false}
