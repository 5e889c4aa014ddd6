# Li, Kameoka and Seki 2022: ILRMA with and without HBP on 2 to 18 talkers, and HBP's block sizes.
# The radius grows by 1 m for 18 talkers, so that the array can resolve them at low frequencies.
datasets:
  2-repeated:
    scene: li-wide
    set: &n2 {array.microphones: 2, array.radius: 0.11, sources.0.copies: 2, least_angle: 30}
  3-repeated:
    scene: li-wide
    set: &n3 {array.microphones: 3, array.radius: 0.17, sources.0.copies: 3, least_angle: 30}
  6-repeated:
    scene: li-wide
    set: &n6 {array.microphones: 6, array.radius: 0.33, sources.0.copies: 6, least_angle: 15}
  9-repeated:
    scene: li-wide
    set: &n9 {array.microphones: 9, array.radius: 0.50, sources.0.copies: 9, least_angle: 10}
  12-repeated:
    scene: li-wide
    set: &n12 {array.microphones: 12, array.radius: 0.67, sources.0.copies: 12, least_angle: 7}
  15-repeated:
    scene: li-wide
    set: &n15 {array.microphones: 15, array.radius: 0.83, sources.0.copies: 15, least_angle: 5}
  18-repeated:
    scene: li-wide
    set: &n18 {array.microphones: 18, array.radius: 1.00, sources.0.copies: 18, least_angle: 4}
  2-padded:
    scene: li-wide
    set: {<<: *n2, repeat: false}
  3-padded:
    scene: li-wide
    set: {<<: *n3, repeat: false}
  6-padded:
    scene: li-wide
    set: {<<: *n6, repeat: false}
  9-padded:
    scene: li-wide
    set: {<<: *n9, repeat: false}
  12-padded:
    scene: li-wide
    set: {<<: *n12, repeat: false}
  15-padded:
    scene: li-wide
    set: {<<: *n15, repeat: false}
  18-padded:
    scene: li-wide
    set: {<<: *n18, repeat: false}
configs:
  none: {from: li-ilrma, aligner: none}
  hbp: li-ilrma
  all-bands:
    from: li-ilrma
    datasets: &few [2-repeated, 3-repeated, 6-repeated]
    aligner: {name: hbp, schedule: {every: 10}}
  oracle: {from: li-ilrma, datasets: *few, aligner: oracle}
  blocks: {from: li-ilrma, datasets: *few, vary: {aligner.block: [1, 2, 3, 5, 8, 10, 15, 20]}}
