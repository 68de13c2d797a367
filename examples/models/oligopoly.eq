set Firms = {alder, birch, cedar}
param cost[Firms] = [10, 25, 30]
param emits[Firms] = [2, 1, 0.5]
param cap = 200

var q[Firms] >= 0
let price = 100 - sum(q[i] for i in Firms)

player firm[i in Firms] chooses q[i]
  maximise (price - cost[i])*q[i]
shared permit_price: sum(emits[i]*q[i] for i in Firms) <= cap
