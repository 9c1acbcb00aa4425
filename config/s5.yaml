# The paper's own stretch of LIGO's fifth science run, from GWOSC. This downloads about 100 GB;
# `xiveto check` gives the figure first.
detectors: [H1, L1]

data:
  source: gwosc
  start: 816065659
  end: 819039020
  # In S5 these bits are 1 where a hardware injection is; later runs have NO_BURST_HW_INJ and its like.
  masks: [not HW_CBC, not HW_BURST]

maps:
  adi-4s: {segment: 4, band: [100, 250], duration: 12, notches: &mains [[119, 121], [179, 181], [239, 241]]}
  adi-1s: {segment: 1, band: [100, 250], duration: 12, notches: *mains}

directions:
  fixed: {ra: 120, dec: 35}

lags: {count: 100, zero_lag: false}

quality:
  cat1: {mask: BURST_CAT1}
  cat2: {mask: BURST_CAT2}
  cat3: {mask: BURST_CAT3}
