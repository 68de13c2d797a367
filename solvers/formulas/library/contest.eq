# A contest for one prize, where the chance of winning grows with effort (Tullock 1980).
#
# With an exponent of 1, Hillman and Riley (1989) give the answer in closed form: those who value
# the prize least stay out. With a high exponent there is no equilibrium in pure strategies, and
# goldeq finds the contestant who would gain by changing its effort.

set Contestants                           # those who may take part
param prize[Contestants]                  # what winning is worth to each
param cost[Contestants] default 1         # of a unit of effort
param exponent default 1                  # how much effort decides, as against luck

check sum(1 for i in Contestants) >= 2 else "A contest needs two contestants or more."
check prize[i] > 0 and cost[i] > 0 for i in Contestants else "Prizes and costs must be positive."
check exponent > 0 else "The exponent must be positive."

var effort[i in Contestants] >= 0         # what each puts in
  start prize[i]/(2*cost[i]*sum(1 for k in Contestants))
let chance[i in Contestants] =            # of winning
  effort[i]^exponent/sum(effort[k]^exponent for k in Contestants)

player contestant[i in Contestants] chooses effort[i]
  maximise prize[i]*chance[i] - cost[i]*effort[i]

let total_spent = sum(cost[i]*effort[i] for i in Contestants)  # on effort, by all

report effort, chance, total_spent
