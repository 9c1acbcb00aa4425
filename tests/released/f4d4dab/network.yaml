detectors: [H1, L1, V1]
data: {source: simulated, start: 1200000000, end: 1200000900, sample_rate: 512, noise: aligo, glitches: {rate: 0.03}, lines: true, segments: [[1200000000, 1200000400], [1200000430, 1200000900]]}
maps:
  auto: {segment: auto, band: [40, 160]}
  one: {segment: 2, band: [60, 120], notches: [[99, 101]]}
  long: {segment: [4, 32], band: [70, 90], duration: 128}
directions: {cone: {ra: 80, dec: 55, radius: 20}, all: {sky: all}}
lags: {count: 5, across_chunks: true}
batch: {chunk: 300, lags: 3, directions: 2}
flags: {xi: {}, coherent: {}}
clustering: {density: {}, tracks: {}, again: {method: tracks}}
quality: {cat1: {veto: {H1: [1200000060, 1200000065]}}, cat2: {veto: {L1: [1200000600, 1200000640]}}}
injections:
  i: {waveform: {model: linear-chirp, f_start: 82, f_end: 79, duration: 200, taper: 1}, ra: 80, dec: 55, distance: 500, time: 1200000500}
safety:
  a: {waveform: {model: linear-chirp, f_start: 70, f_end: 110, duration: 10}, map: one, direction: cone, distances: [100, 400], directions: 3, realisations: 2, noise: timeshift, p_value: 0.05}
  b: {waveform: {model: linear-chirp, f_start: 82, f_end: 79, duration: 100}, map: long, directions: 2, noise: timeshift, p_value: 0.1}
false_glitches: {days: 0.01}
