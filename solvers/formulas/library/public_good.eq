# A public good that people pay for of their own accord, each taking the others' gifts as given.
#
# Utility is Cobb-Douglas in private spending and the public good. A giver keeps
# (1 - taste)/taste times the total, so the poor give nothing, and a tax on givers that funds the
# good lowers their gifts one for one. The sample is made up.

set People                                # those who enjoy the good
param income[People]                      # what each has to spend
param taste[People] default 0.5           # weight of the public good in utility, between 0 and 1
param tax[People] default 0               # taken from income, and spent on the good

check 0 < taste[i] < 1 for i in People else "A taste lies between 0 and 1."
check 0 <= tax[i] < income[i] for i in People else "An income must be positive and above its tax."

var gift[i in People] >= 0, <= income[i] - tax[i]  # what each gives
  start taste[i]*(income[i] - tax[i])/sum(1 for k in People)
let provided = sum(gift[i] + tax[i] for i in People)           # the amount of the public good
let consumption[i in People] = income[i] - tax[i] - gift[i]    # private spending

player person[i in People] chooses gift[i]
  maximise (1 - taste[i])*log(consumption[i]) + taste[i]*log(provided)

let marginal_benefit =                    # what all would pay for a unit more; 1 is efficient
  sum(taste[i]/(1 - taste[i])*consumption[i] for i in People)/provided

report gift, consumption, provided, marginal_benefit
