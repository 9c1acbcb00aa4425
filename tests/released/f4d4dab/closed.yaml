detectors: [H1, L1]
data: {source: simulated, start: 816065700, end: 816066300, sample_rate: 1024, glitches: {rate: 0.05}}
maps: {m: {band: [100, 250]}}
directions: {d: {ra: 80, dec: 55}}
lags: {count: 6, zero_lag: false}
on_source: [816065890, 816065990]
flags: {xi: {}, delta-sigma: {}}
clustering: {density: {}, seedless: {}, tracks: {}}
safety: {s: {waveform: adi-b, direction: d, distances: [20, 100], directions: 3, realisations: 2, p_value: 0.1}}
reconstructions: {r: {waveform: adi, distance: 10, glitch_time: 10}}
tuning: {t: {flag: xi, safety: s, clustering: density, scan: {ratio: [2, 3]}}, u: {flag: xi, safety: s, clustering: tracks, scan: {ratio: [2, 3]}}}
false_glitches: {days: 0}
