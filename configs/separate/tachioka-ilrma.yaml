# Tachioka's ILRMA with MUSIC alignment as published, for microphones 4 cm apart. The paper has -n 3.
stft: {fft_size: 1024, hop: 256}
algorithm: {name: ilrma, iterations: 200, bases: 10, shared_bases: true, pseudo_inverse: true} # 30 bases in all
aligner:
  name: music-cs
  spacing: 0.04
  band: [500, 4250]
  weight: eigenvalue
  loading: 1e-6
  margin: 0
  passes: 1
  veto: false
  schedule: {at: [70, 75, 80]}
