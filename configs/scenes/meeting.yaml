# Three synthetic voices take turns around a circle of four microphones, in diffuse noise. Needs no other file.
seconds: 40
repeat: true
room: {size: [6, 5, 2.8], rt60: 0.3}
array: {shape: circle, microphones: 4, radius: 0.05, centre: [2.9, 2.3, 0.8]}
sources:
  - {audio: "demo:1", angle: 20, distance: 1.0, height: 1.2, level: 0}
  - {audio: "demo:2", angle: 130, distance: 1.3, height: 1.25, level: -2}
  - {audio: "demo:3", angle: 250, distance: 1.1, height: 1.15, level: 1, share: 0.5}
turns: {longest: 6, overlap: 0.5}
noise: {snr: 20, kind: diffuse}
