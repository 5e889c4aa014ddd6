# Three synthetic voices take turns at a table, each with a microphone of its own. Needs no other file.
seconds: 30
repeat: true
room: {size: [5, 4, 2.7], rt60: 0.35}
array: {shape: close, distance: 0.25}
sources:
  - {audio: "demo:1", angle: 10, distance: 0.7, level: 0}
  - {audio: "demo:2", angle: 140, distance: 0.8, level: -3}
  - {audio: "demo:3", angle: 245, distance: 0.7, level: 2}
turns: {longest: 6, overlap: 0.5}
noise: {snr: 35, kind: diffuse}
