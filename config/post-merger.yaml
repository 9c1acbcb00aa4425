# Six hours after a merger of two neutron stars: does a remnant radiate, for a second or for all that time?
# It runs as it is, on simulated glitchy noise with two gaps, in which one such star is hidden.
# For a real search, change `data` and the trigger, and remove `injections`.
detectors: [H1, L1]

data:
  source: simulated
  noise: aligo
  glitches: true
  sample_rate: 2048
  segments:
    H1: [[1199997000, 1200006000], [1200007500, 1200022000]]
    L1: [[1199997000, 1200013000], [1200015400, 1200022000]]

triggers:
  merger:
    time: 1200000000
    window: [0, 21600]
    off_source: 3000   # the time before the window tells lines from steady signals
    ra: 197.45
    dec: -23.38
    radius: 0

maps:
  after: {segment: auto, longest: 21600, band: [490, 1010]}

# The window is its own background: each lag is six more hours. From 100 lags, a p of 0.01 can be told.
lags: {count: 20, gaussian: false}

injections:
  remnant:
    # A star with a moment of inertia of 1e38 kg m² and an ellipticity of 0.01, which only its waves slow down.
    # docs/long.md has the equations for tau and the amplitude.
    waveform: &star
      {model: magnetar, frequency: 1000, braking_index: 5, tau: 1455, duration: 21500, amplitude: 1.057e-23}
    ra: 197.45
    dec: -23.38
    inclination: 30
    distance: 2
    time: 1200000010

safety:
  spin-down:
    waveform: *star
    inclination: 30
    directions: 12
    distances: [1.5, 2.2, 3.2, 4.6]
    noise: gaussian
    p_value: 0.05
