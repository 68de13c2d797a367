set Firms = {alder, birch, cedar}
param cost[Firms] = [10, 25, 30]

var q[Firms] >= 0, <= 40
var price >= 0

cost[i] >= price  perp q[i]  for i in Firms
sum(q[i] for i in Firms) >= 100 - price  perp price
