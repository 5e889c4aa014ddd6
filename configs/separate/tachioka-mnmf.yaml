# Tachioka's MNMF with MUSIC alignment as published, for microphones 4 cm apart. The paper has -n 3.
stft: {fft_size: 1024, hop: 256}
algorithm: {name: mnmf, iterations: 500, bases: 30, hold: 20, start: null}
aligner:
  name: music-cs
  spacing: 0.04
  band: [500, 4250]
  weight: eigenvalue
  loading: 1e-6
  margin: 0
  passes: 1
  veto: false
  schedule: {at: [40, 45, 50, 55, 60]}
