set Goods = {food, machines}
param a[Goods] = [0.7, 0.3]       # labour's share of costs
param spend[Goods] = [0.5, 0.5]   # the household's budget shares
param tax[Goods] = 0              # on the capital that a sector uses

var output[Goods], price[Goods], wage, rent, income >= 0
fix wage = 1

let unit_cost[g in Goods] = wage^a[g]*(rent*(1 + tax[g]))^(1 - a[g])
let labour[g in Goods] = a[g]*unit_cost[g]*output[g]/wage
let capital[g in Goods] = (1 - a[g])*unit_cost[g]*output[g]/(rent*(1 + tax[g]))
let revenue = sum(tax[g]*rent*capital[g] for g in Goods)
let utility = income/prod(price[g]^spend[g] for g in Goods)

unit_cost[g] >= price[g]  perp output[g]  for g in Goods
output[g] >= spend[g]*income/price[g]  perp price[g]  for g in Goods
100 >= sum(labour[g] for g in Goods)  perp wage
100 >= sum(capital[g] for g in Goods)  perp rent
income >= 100*wage + 100*rent + revenue  perp income

report rent, revenue, utility, price, output
