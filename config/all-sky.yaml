# An observing run: the whole sky in the first half of O3, with GWOSC data. This is for a cluster;
# `xiveto check` gives its downloads, disk and CPU time first.
detectors: [H1, L1]

data:
  source: gwosc
  start: 2019-04-01 15:00:00
  end: 2019-10-01 15:00:00
  masks: [BURST_CAT1, NO_BURST_HW_INJ]

maps:
  wide: {segment: auto, band: [24, 1600]}    # the 4 kHz files are filtered above this

directions:
  anywhere: {sky: all}

# About 55 years of background. Once the expected limits look right, open the box with zero_lag: true,
# or week by week with zero_lag: {until: 2019-04-07}.
lags: {count: 200, zero_lag: false, gaussian: false}

quality:
  cat2: {mask: BURST_CAT2, apply: true}

calibration_error: 0.07

safety:
  adi-a: &study
    waveform: adi-a
    far: [6.4e-10, 3.2e-8]    # one false alarm in 50 years, and in one
    noise: timeshift
    inclination: random
    psi: random
    every: 9000               # seconds of livetime; about a thousand sources in all
  adi-b: {<<: *study, waveform: adi-b}
  spin-down:            # an ellipticity of 0.01, for a moment of inertia of 1e38 kg m²
    <<: *study
    waveform: {model: magnetar, frequency: 900, tau: 100, duration: 100, taper: 1, amplitude: 8.5e-24}
  eccentric: {<<: *study, waveform: {model: inspiral, eccentricity: 0.4}}
