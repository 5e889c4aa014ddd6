# Li, Kameoka and Seki's HBP above 2 kHz as published, with ILRMA in place of FastMVAE2.
stft: {fft_size: 2048, hop: 1024, window: hamming}
algorithm: {name: ilrma, iterations: 60, bases: 2}
aligner:
  name: hbp
  bands: [[2000, null]]
  block: 10
  passes: 1
  schedule: {every: 10} # the times in the paper's Table 3 imply about one iteration in ten
