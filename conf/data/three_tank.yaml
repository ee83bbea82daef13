# Units are cm and s. One row is one Euler step of 1 s.
_target_: tdn.simulators.three_tank.ThreeTanks
seed: ${seed}
train_rows: 16000
test_rows: 2000
normal_rows: 20000 # a separate fault-free run, for the long-run false-alarm rate
onset: 200
warm_up: 500
tank_area: 154.0
pipe_area: 0.5
outflow: [0.46, 0.6, 0.45]
gravity: 981.0
max_level: 62.0
max_flow: 150.0
setpoints: [41.0, 32.0]
integral_gain: 0.25
measurement_variance: 0.02
process_noise: 0.01
faults:
  fault01:
    Q1: {_target_: tdn.simulators.signals.PulsedRamp, slope: 0.005, origin: 200, size: 3, period: 80, width: 64}
    Q2: ${.Q1}
  fault02:
    Q1: {_target_: tdn.simulators.signals.Step, size: -20}
  fault03:
    h1: {_target_: tdn.simulators.signals.Ramp, slope: -0.005, origin: 200}
  fault04:
    h2: {_target_: tdn.simulators.signals.Ramp, slope: 0.0003, origin: 200, ripple: 0.0006}
  fault05:
    leak1: {_target_: tdn.simulators.signals.Ramp, slope: 0.005, origin: 200}
  fault06:
    leak2: {_target_: tdn.simulators.signals.Ramp, slope: -0.0004, origin: 200}
  fault07:
    leak3: {_target_: tdn.simulators.signals.Ramp, slope: -0.0004, origin: 200}
  fault08:
    Q13: {_target_: tdn.simulators.signals.Step, size: -0.5}
