image: mask.pgm
mode: scale
resolution: 1
origin: [0, 0, 0]
negate: 0
occupied_thresh: 1
free_thresh: 0
