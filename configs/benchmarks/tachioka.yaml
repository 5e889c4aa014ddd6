# Tachioka: MNMF and ILRMA with and without MUSIC alignment, by six metrics and three schedules, over ten seeds.
datasets:
  nz_tour: {scene: tachioka}
  wdrums:
    scene: tachioka
    set:
      sources.0.audio: $BSS_DATA/music/wdrums/1.flac
      sources.1.audio: $BSS_DATA/music/wdrums/2.flac
      sources.2.audio: $BSS_DATA/music/wdrums/3.flac
  nodrums:
    scene: tachioka
    set:
      sources.0.audio: $BSS_DATA/music/nodrums/1.flac
      sources.1.audio: $BSS_DATA/music/nodrums/2.flac
      sources.2.audio: $BSS_DATA/music/nodrums/3.flac
configs:
  mnmf: {from: tachioka-mnmf, aligner: none}
  mnmf-count:
    from: tachioka-mnmf
    vary: &forms
      aligner: [music-pk, music-cs, music-se, music-or, music-kld, music-dpd]
      aligner.loading: {published: 1.0e-6, loaded: 0.01}
  mnmf-d1: {from: tachioka-mnmf, vary: *forms, aligner.schedule: {threshold: 0.5, measure: d1}}
  mnmf-d2: {from: tachioka-mnmf, vary: *forms, aligner.schedule: {threshold: 0.5, measure: d2}}
  mnmf-power: {from: tachioka-mnmf, vary: *forms, aligner.weight: power} # the paper's (6)
  mnmf-safe: {from: tachioka-mnmf, aligner: {name: music-cs}} # our default form
  mnmf-oracle: {from: tachioka-mnmf, aligner: oracle}
  ilrma: {from: tachioka-ilrma, aligner: none}
  ilrma-count: {from: tachioka-ilrma, vary: *forms}
  ilrma-d1: {from: tachioka-ilrma, vary: *forms, aligner.schedule: {threshold: 0.5, measure: d1}}
  ilrma-d2: {from: tachioka-ilrma, vary: *forms, aligner.schedule: {threshold: 0.5, measure: d2}}
  ilrma-safe: {from: tachioka-ilrma, aligner: {name: music-cs}}
  ilrma-oracle: {from: tachioka-ilrma, aligner: oracle}
seeds: 10
