# A power market with fixed or elastic load, a grid, storage and investment, where plants take
# prices or have Cournot owners.
#
# Price takers bring about the dispatch of least cost, so one player finds it, and each price is the
# multiplier of a node's balance. Flows follow a DC load flow, without losses. Checked against
# MATPOWER's case5, pglib-opf's case3_lmbd and PyPSA's simple electricity market examples.

set Nodes                                         # the places where power is made and used
set Hours = {1}                                   # the periods, in order
param hours[Hours] default 1                      # how many hours a period stands for
param load[Nodes, Hours] default 0                # MW used; if elastic, at the reference price
param value_of_lost_load optional                 # cost of a MWh not served; blank: all is served
param elasticity[Nodes] default 0                 # of load, positive; 0 is a fixed load
param reference_price[Nodes, Hours] optional      # the price at which an elastic load is as given
param zone[Nodes] default "all"                   # to a Cournot owner, a zone's prices move as one

set Plants                                        # the generators
param node[Plants]                                # where the plant stands
param marginal_cost[Plants]                       # cost of a MWh
param quadratic_cost[Plants] default 0            # an hour costs this times MW squared as well
param capacity_cost[Plants] optional              # of a new MW, over all hours; blank: not built
param capacity[g in Plants] default (0 if given(capacity_cost[g]) else inf)  # MW in place
param max_built[Plants] default inf               # the most MW that may be added
param min_output[Plants] default 0                # MW that must run, as far as they are available
param availability[Plants, Hours] default 1       # fraction of the capacity that can run
param cournot_owner[Plants] optional              # who withholds its output; blank: a price taker

set Lines = {}                                    # the lines and links between nodes
param from_node[Lines]                            # a flow from here counts as positive
param to_node[Lines]                              # the other end
param reactance[Lines] optional                   # only ratios matter; blank: a steerable link
param max_flow[Lines] default inf                 # MW, in either direction

set Stores = {}                                   # batteries and pumped storage, which take prices
param store_node[Stores]                          # where the store stands
param store_power[Stores]                         # MW, in and out
param store_energy[Stores]                        # MWh that it holds
param efficiency[Stores] default 1                # fraction of what goes in that comes out

check sum(abs(load[n,h]) for n in Nodes, h in Hours) > 0 else "Give the load, in MW, at some node."
check hours[h] > 0 for h in Hours else "hours must be positive."
check node[g] in Nodes for g in Plants else "A plant's node must be one of Nodes."
check store_node[s] in Nodes for s in Stores else "A store_node must be one of Nodes."
check from_node[l] in Nodes and to_node[l] in Nodes and from_node[l] != to_node[l] for l in Lines
  else "A line must join two different members of Nodes."
check reactance[l] != 0 for l in Lines if given(reactance[l])
  else "A reactance cannot be 0. Leave it blank for a steerable link."
check max_flow[l] >= 0 for l in Lines else "max_flow cannot be negative."
check capacity[g] >= 0 and max_built[g] >= 0 and quadratic_cost[g] >= 0 for g in Plants
  else "capacity, max_built and quadratic_cost cannot be negative."
check min_output[g] <= capacity[g] or given(capacity_cost[g]) for g in Plants
  else "A plant's min_output cannot exceed its capacity."
check 0 <= availability[g,h] <= 1 for g in Plants, h in Hours
  else "availability is a fraction between 0 and 1."
check 0 < efficiency[s] <= 1 and store_power[s] >= 0 and store_energy[s] >= 0 for s in Stores
  else "A store needs an efficiency above 0 and up to 1, and sizes that are not negative."
check elasticity[n] >= 0 for n in Nodes else "Give elasticity as a positive number."

# Elastic load is a straight line through the given load at the reference price.
set Elastic = {(n,h) for n in Nodes, h in Hours if elasticity[n] > 0 and load[n,h] > 0}
check given(reference_price[n,h]) and reference_price[n,h] > 0 for (n,h) in Elastic
  else "An elastic load needs a positive reference_price."
param slope[(n,h) in Elastic] = reference_price[n,h]/(elasticity[n]*load[n,h])
param top_price[(n,h) in Elastic] = reference_price[n,h] + slope[n,h]*load[n,h]
var demand[Elastic] >= 0                          # MW bought where load is elastic
set Sheddable = {(n,h) for n in Nodes, h in Hours
  if given(value_of_lost_load) and elasticity[n] == 0 and load[n,h] > 0}
var lost_load[(n,h) in Sheddable] >= 0, <= load[n,h] start 0  # MW of fixed load not served

set Buildable = {g for g in Plants if given(capacity_cost[g]) and capacity[g] < inf}
param usable[g in Plants, h in Hours] = inf if g in Buildable else availability[g,h]*capacity[g]
var output[g in Plants, h in Hours]               # MW
  >= (0 if availability[g,h] == 0 else min(min_output[g], usable[g,h])), <= usable[g,h]
var built[g in Plants] >= 0, <= max_built[g]      # MW of new capacity
fix built[g] = 0  for g in Plants if g not in Buildable

# Voltage angles count from the first node of the grid. In a second grid, which only links join to
# the first, their level is left open, and so no bound on the answer is proved.
set Wires = {l for l in Lines if given(reactance[l])}
set Wired = {n for n in Nodes
  if sum(1 for l in Wires if from_node[l] == n) + sum(1 for l in Wires if to_node[l] == n) > 0}
var flow[l in Lines, Hours] >= -max_flow[l], <= max_flow[l] start 0  # MW, from from_node to to_node
var angle[Wired, Hours] start 0                   # voltage angle, in units of reactance times MW
fix angle[n,h] = 0  for n in Wired, h in Hours if position(n, Wired) == 1

# A store ends the last period as it began the first.
param before[h in Hours] =
  sum(1 for k in Hours) if position(h, Hours) == 1 else position(h, Hours) - 1
var charge[s in Stores, Hours] >= 0, <= store_power[s]     # MW taken in
var discharge[s in Stores, Hours] >= 0, <= store_power[s]  # MW given out
var level[s in Stores, Hours] >= 0, <= store_energy[s]     # MWh held at the end of the period

let total_cost =                                  # of running, building and lost load
  sum(hours[h]*(marginal_cost[g]*output[g,h] + quadratic_cost[g]*output[g,h]^2)
    for g in Plants, h in Hours)
  + sum(capacity_cost[g]*built[g] for g in Buildable)
  + sum(hours[h]*value_of_lost_load*lost_load[n,h] for (n,h) in Sheddable)
let energy[g in Plants] = sum(hours[h]*output[g,h] for h in Hours)  # MWh over all the hours

# A Cournot owner expects each MW to lower its zone's prices by 1/response, and takes the
# differences between nodes as given, as in a pool (Hobbs, IEEE Transactions on Power Systems
# 16(2), 2001). It acts as a price taker would whose costs were higher by sales^2/(2*response).
set Strategic = {g for g in Plants if given(cournot_owner[g])}
set Sellers = {(cournot_owner[g], zone[node[g]]) for g in Strategic}
param response[(f,z) in Sellers, h in Hours] =
  sum(1/slope[n,k] for (n,k) in Elastic if k == h and zone[n] == z)
check response[f,z,h] > 0 for (f,z) in Sellers, h in Hours
  else "A Cournot owner needs elastic load in its zone, or it would raise the price without end."
var sales[Sellers, Hours]                         # MW of a Cournot owner in a zone

player market chooses output, built, demand, lost_load, flow, angle, charge, discharge, level, sales
  minimise total_cost
    - sum(hours[h]*(top_price[n,h]*demand[n,h] - slope[n,h]/2*demand[n,h]^2) for (n,h) in Elastic)
    + sum(hours[h]/(2*response[f,z,h])*sales[f,z,h]^2 for (f,z) in Sellers, h in Hours)
  subject to price:                               # of a MWh
    hours[h]*(sum(output[g,h] for g in Plants if node[g] == n)
      + sum(flow[l,h] for l in Lines if to_node[l] == n)
      - sum(flow[l,h] for l in Lines if from_node[l] == n)
      + sum(discharge[s,h] - charge[s,h] for s in Stores if store_node[s] == n)
      + (lost_load[n,h] if (n,h) in Sheddable else 0))
    = hours[h]*(demand[n,h] if (n,h) in Elastic else load[n,h])  for n in Nodes, h in Hours
  subject to sales[f,z,h]
    = sum(output[g,h] for g in Strategic if cournot_owner[g] == f and zone[node[g]] == z)
    for (f,z) in Sellers, h in Hours
  subject to output[g,h] <= availability[g,h]*(capacity[g] + built[g])
    for g in Buildable, h in Hours
  subject to reactance[l]*flow[l,h] = angle[from_node[l],h] - angle[to_node[l],h]
    for l in Wires, h in Hours
  subject to level[s,h] = sum(level[s,k] for k in Hours if position(k, Hours) == before[h])
    + hours[h]*(efficiency[s]*charge[s,h] - discharge[s,h])  for s in Stores, h in Hours

report total_cost, energy, built, price, output, flow
