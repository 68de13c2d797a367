# An economy that makes goods from labour and capital, with taxes whose revenue goes back to the
# households.
#
# Technology and tastes have constant elasticities of substitution. The model and the sample are
# those of Shoven and Whalley, Journal of Economic Literature 22 (1984).

set Goods                                 # each is made by its own sector
param productivity[Goods] default 1       # output per unit of the bundle of labour and capital
param labour_weight[Goods]                # weight of labour in that bundle, between 0 and 1
param factor_substitution[Goods]          # elasticity between labour and capital; 1 is Cobb-Douglas
param capital_tax[Goods] default 0        # rate on the capital that the sector uses
param labour_tax[Goods] default 0         # rate on the labour that the sector uses
param sales_tax[Goods] default 0          # rate on what households buy

set Households                            # they own the factors and buy the goods
param labour[Households] default 0        # labour owned
param capital[Households] default 0       # capital owned
param substitution[Households]            # elasticity between goods; 1 is Cobb-Douglas
param rebate[Households] default 1/sum(1 for h in Households)  # share of the tax revenue
param taste[Households, Goods]            # weight of a good in a household's utility

check 0 < labour_weight[g] < 1 for g in Goods else "A labour_weight lies between 0 and 1."
check min(capital_tax[g], labour_tax[g], sales_tax[g]) > -1 for g in Goods
  else "A tax is a rate above -1, such as 0.2."
check min(sum(labour[h] for h in Households), sum(capital[h] for h in Households)) > 0
  else "Some household must own labour, and some capital."
check abs(sum(rebate[h] for h in Households) - 1) < 1e-9 else "The rebates must sum to 1."

var price[Goods] >= 0                     # what the producer gets
var output[Goods] >= 0                    # what the sector makes
  start sum(labour[h] + capital[h] for h in Households)/sum(1 for g in Goods)
var wage >= 0                             # the numeraire: only relative prices are determined
var rent >= 0                             # what a unit of capital earns, after tax
var income[h in Households] start labour[h] + capital[h]  # earnings and the rebate
fix wage = 1

param d[g in Goods] = labour_weight[g]
param s[g in Goods] = factor_substitution[g]
let labour_cost[g in Goods] = wage*(1 + labour_tax[g])    # of a unit, with tax
let capital_cost[g in Goods] = rent*(1 + capital_tax[g])  # of a unit, with tax
let bundle_cost[g in Goods] =             # the least cost of a unit of the bundle
  (labour_cost[g]/d[g])^d[g]*(capital_cost[g]/(1 - d[g]))^(1 - d[g]) if s[g] == 1
  else (d[g]^s[g]*labour_cost[g]^(1 - s[g])
    + (1 - d[g])^s[g]*capital_cost[g]^(1 - s[g]))^(1/(1 - s[g]))
let labour_used[g in Goods] =             # by the sector
  output[g]/productivity[g]*(d[g]*bundle_cost[g]/labour_cost[g])^s[g]
let capital_used[g in Goods] =            # by the sector
  output[g]/productivity[g]*((1 - d[g])*bundle_cost[g]/capital_cost[g])^s[g]
let paid[g in Goods] = price[g]*(1 + sales_tax[g])        # what a household pays
let demand[h in Households, g in Goods] = # what a household buys
  taste[h,g]*income[h]*paid[g]^-substitution[h]
  / sum(taste[h,k]*paid[k]^(1 - substitution[h]) for k in Goods)
let revenue =                             # from all the taxes
  sum(capital_tax[g]*rent*capital_used[g] + labour_tax[g]*wage*labour_used[g]
    + sales_tax[g]*price[g]*output[g] for g in Goods)

# No sector makes a profit, markets clear, and households spend what they get. The labour market
# then clears by Walras's law, and `fix` drops its condition.
bundle_cost[g]/productivity[g] >= price[g]  perp output[g]  for g in Goods
output[g] >= sum(demand[h,g] for h in Households)  perp price[g]  for g in Goods
sum(labour[h] for h in Households) >= sum(labour_used[g] for g in Goods)  perp wage
sum(capital[h] for h in Households) >= sum(capital_used[g] for g in Goods)  perp rent
income[h] = wage*labour[h] + rent*capital[h] + rebate[h]*revenue
  perp income[h]  for h in Households

let real_income[h in Households] =        # income over the cost of living, which measures utility
  income[h]/(prod(paid[g]^(taste[h,g]/sum(taste[h,k] for k in Goods)) for g in Goods)
    if substitution[h] == 1
    else (sum(taste[h,g]*paid[g]^(1 - substitution[h]) for g in Goods)
      / sum(taste[h,g] for g in Goods))^(1/(1 - substitution[h])))

report price, output, rent, revenue, income, real_income
