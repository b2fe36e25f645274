# A cell with a Newport XPS stage, two Gocator sensors and an I++ DME probe. Replace the hosts,
# the encoder's resolution and the poses by your own. docs/cell.md explains each key.
version: 1
recipe: pinion.yaml
calibration: ~/hgear_inspect/calibration.json   # written by `hgear-inspect calibrate`
archive: ~/hgear_inspect/archive.sqlite
# bags: ~/hgear_inspect/bags                    # keep the raw scans

stage:
  backend: xps
  speed_deg_s: 90
  settings: {host: xps.invalid}

# The encoder gives 600 kHz, so wire it direct. Through a Master hub, state
# max_encoder_rate_hz: 300000 and scan at 30°/s.
lasers:
  left:
    backend: gocator
    settings: {host: gocator-left.invalid, encoder_counts_per_turn: 3600000}
    pose: {position_mm: [13.17, 36.80, 0], rpy_deg: [0, -90, -70]}
  right:
    backend: gocator
    settings: {host: gocator-right.invalid, encoder_counts_per_turn: 3600000}
    pose: {position_mm: [13.17, -36.80, 0], rpy_deg: [0, -90, 70]}

probe:
  backend: ipp
  stylus_diameter_mm: 1.5
  settings: {host: cmm.invalid}

scan: {step_deg: 0.1, speed_deg_s: 60}
