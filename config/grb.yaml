# A follow-up of GRB 170817A, at the position of its optical counterpart, with GWOSC data.
# Add more triggers, or give the path of a table; only the data round them are fetched.
detectors: [H1, L1]

data:
  source: gwosc
  masks: [BURST_CAT1]

triggers:
  GRB170817A:
    time: 2017-08-17 12:41:06
    window: [-2, 500]
    ra: "13:09:48.1"
    dec: "-23:22:53"
    radius: 0
    distance: 40        # of the host galaxy, for the limit on energy

maps:
  wide: {segment: auto, band: [24, 1000]}

# Keep the box closed, with zero_lag: false, until the expected limits look right.
lags: {count: 200, zero_lag: true, gaussian: false}

calibration_error: 0.1

safety:                 # each study finds its own range of distances
  adi-b: {waveform: adi-b}
  spin-down:            # an ellipticity of 0.01, for a moment of inertia of 1e38 kg m²
    waveform: {model: magnetar, frequency: 900, tau: 100, duration: 60, taper: 1, amplitude: 8.5e-24}
