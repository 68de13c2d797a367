var q1, q2 >= 0
let price = 100 - q1 - q2

player alder chooses q1
  maximise (price - 10)*q1
player birch chooses q2
  maximise (price - 25)*q2
