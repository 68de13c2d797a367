# Prices and trade in one good among regions, where traders ship it until no route makes a profit.
#
# Supply and demand are straight lines. The sample is the three-country example of Miranda and
# Fackler (2002), with the data of CompEcon's demslv13.

set Regions                               # each makes the good and uses it
param supply_intercept[Regions]           # price at which production starts
param supply_slope[Regions]               # rise in that price with each unit made
param demand_intercept[Regions]           # price at which buying starts
param demand_slope[Regions]               # fall in that price with each unit bought
param freight[Regions, Regions] optional  # of a unit, from the first to the second; blank: no route
param tariff[Regions] default 0           # charge on each unit that the region imports

check supply_slope[i] >= 0 and demand_slope[i] > 0 for i in Regions
  else "Give both slopes as positive numbers."
check sum(1 for i in Regions, j in Regions if given(freight[i,j])) > 0
  else "Give the freight between some two regions."

set Routes = {(i,j) for i in Regions, j in Regions if i == j or given(freight[i,j])}
var shipment[Routes] >= 0 start 0         # from the first region to the second
let production[i in Regions] = sum(shipment[a,b] for (a,b) in Routes if a == i)   # units made
let consumption[j in Regions] = sum(shipment[a,b] for (a,b) in Routes if b == j)  # units bought
let supply_price[i in Regions] =          # marginal cost of the last unit made
  supply_intercept[i] + supply_slope[i]*production[i]
let price[j in Regions] =                 # what buyers pay for the last unit
  demand_intercept[j] - demand_slope[j]*consumption[j]

# No route makes a profit, and one that makes a loss is not used.
supply_price[i] + (freight[i,j] if given(freight[i,j]) else 0) + (tariff[j] if i != j else 0)
  >= price[j]  perp shipment[i,j]  for (i,j) in Routes

report price, production, consumption, shipment
