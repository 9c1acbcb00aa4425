# A week after a merger of two neutron stars: does a remnant spin down in the band?
# It runs as it is, on simulated glitchy noise with 70% coincident time, in which one such star is hidden.
# For a real search, change `data` and the trigger, and remove `injections`.
detectors: [H1, L1]

data:
  source: simulated
  noise: aligo
  glitches: true
  sample_rate: 512
  segments:
    H1:
      - [1199980000, 1200071000]
      - [1200084000, 1200190000]
      - [1200207000, 1200301000]
      - [1200312000, 1200420000]
      - [1200452000, 1200541000]
      - [1200549000, 1200605000]
    L1:
      - [1199980000, 1200038000]
      - [1200052000, 1200143000]
      - [1200166000, 1200262000]
      - [1200270000, 1200366000]
      - [1200389000, 1200487000]
      - [1200503000, 1200572000]
      - [1200587000, 1200605000]

triggers:
  merger:
    time: 1200000000
    window: [0, 604800]
    off_source: 20000   # the time before the window tells lines from steady signals
    ra: 197.45
    dec: -23.38
    radius: 0

maps:
  long: {segment: [16, 32, 64, 128], band: [60, 160]}

# The window is its own background: each lag is one more week. From 100 lags, a p of 0.01 can be told.
lags: {count: 20, gaussian: false}

injections:
  remnant:
    # An ellipticity of 0.007, for a moment of inertia of 1e38 kg m². So large a one is still heard only nearby.
    waveform: &star {model: magnetar, frequency: 140, tau: 1.5e6, duration: 604000, amplitude: 1.5e-25}
    ra: 197.45
    dec: -23.38
    inclination: 30
    distance: 0.2
    time: 1200000010

safety:
  spin-down:
    waveform: *star
    inclination: 30
    directions: 12
    distances: [0.125, 0.175, 0.25, 0.35, 0.5]
    noise: gaussian
    p_value: 0.05
