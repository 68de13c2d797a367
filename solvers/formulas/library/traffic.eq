# Traffic on a road network, where each driver takes the quickest route (Wardrop's equilibrium).
#
# A road's time is free_time + delay*(flow/capacity)^power, by default the usual BPR curve. The
# sample is the network of Braess (1968): with the shortcut a trip takes 92, and without it 83.

set Nodes                                 # the junctions
param trips[Nodes, Nodes] default 0       # drivers from the first node to the second

set Roads                                 # each runs one way
param from_node[Roads]                    # where it starts
param to_node[Roads]                      # where it ends
param free_time[Roads]                    # time on the empty road
param capacity[Roads] default 1           # the flow at which the delay is as given
param delay[r in Roads] default 0.15*free_time[r]  # time added at that flow
param power[Roads] default 4              # how steeply the delay grows
param toll[Roads] default 0               # a charge, in the units of time

check from_node[r] in Nodes and to_node[r] in Nodes for r in Roads
  else "A road must join two members of Nodes."
check capacity[r] > 0 and min(free_time[r], delay[r], toll[r]) >= 0 and power[r] >= 1 for r in Roads
  else "A road needs a positive capacity, a power of 1 or more, and times that are not negative."
check trips[o,d] >= 0 for o in Nodes, d in Nodes else "trips cannot be negative."
set Journeys = {(o,d) for o in Nodes, d in Nodes if o != d and trips[o,d] > 0}
check sum(1 for (o,d) in Journeys) > 0 else "Give the trips between some two nodes."

set Destinations = {d for (o,d) in Journeys}
var bound_for[Roads, Destinations] >= 0   # flow on a road, by destination
var cost_to[Nodes, Destinations] >= 0     # time and tolls to go, from a node that drivers pass
fix cost_to[d,d] = 0  for d in Destinations
let flow[r in Roads] = sum(bound_for[r,d] for d in Destinations)  # drivers on the road
let time[r in Roads] = free_time[r] + delay[r]*(flow[r]/capacity[r])^power[r]  # to drive it

# No road beats the best way on, and one that is worse is not used.
time[r] + toll[r] + cost_to[to_node[r],d] >= cost_to[from_node[r],d]
  perp bound_for[r,d]  for r in Roads, d in Destinations
# Whoever reaches a node, or sets out from it, leaves it.
sum(bound_for[r,d] for r in Roads if from_node[r] == n)
  >= trips[n,d] + sum(bound_for[r,d] for r in Roads if to_node[r] == n)
  perp cost_to[n,d]  for n in Nodes, d in Destinations

let trip_cost[(o,d) in Journeys] = cost_to[o,d]         # time and tolls of a trip
let total_time = sum(flow[r]*time[r] for r in Roads)    # of all drivers

report flow, time, trip_cost, total_time
