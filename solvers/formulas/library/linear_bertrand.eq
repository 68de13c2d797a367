# A merger of firms that set prices, with linear demand that is given, or is calibrated from
# margins and diversion ratios.
#
# The quantity of j is intercept[j] plus slope[j,k] times the price of k, summed over k. Give
# intercept, slope and cost. Or leave them out, and give today's prices, quantities and margins.
# Checked against the example in github.com/james-legrand/Merger-Simulation.

set Products                                      # the products on the market
param owner[Products]                             # the firm that sets the price today
param owner_after[j in Products] default owner[j] # the firm that sets it after the merger
param cost_saving[Products] default 0             # fraction of marginal cost that the merger saves
param intercept[Products] optional                # quantity sold if all prices were 0
param slope[Products, Products] optional          # of the first's quantity to the second's price
param cost[Products] optional                     # marginal cost; or give a margin
param observed_price[Products] optional           # today's price, to calibrate
param observed_quantity[Products] optional        # today's quantity, to calibrate
param margin[Products] optional                   # today's (price - cost)/price, to calibrate
param observed_diversion[Products, Products] optional  # of the first's lost sales, to the second
param recapture optional                          # or: the part diverted, split by shares

set Known = {j for j in Products if given(slope[j,j])}
set Fitted = {j for j in Products if j not in Known}
check given(cost[j]) or (given(margin[j]) and given(observed_price[j])) for j in Products
  else "Give each product's cost, or its margin and observed_price."
check 0 < margin[j] <= 1 for j in Products if given(margin[j])
  else "A margin is a fraction between 0 and 1."
check slope[j,j] < 0 for j in Known else "A product's slope to its own price must be negative."
check given(observed_price[j]) and given(observed_quantity[j]) for j in Fitted
  else "Give each product's slope and intercept, or its observed_price and observed_quantity."
check given(intercept[j]) or (given(observed_price[j]) and given(observed_quantity[j]))
  for j in Known else "Give each product's intercept, or its observed_price and observed_quantity."
check given(recapture) or sum(1 for k in Products if given(observed_diversion[j,k])) > 0
  for j in Fitted else "To calibrate demand, give observed_diversion or recapture."
check 0 <= recapture <= 1 if given(recapture) else "recapture is a fraction between 0 and 1."
check cost_saving[j] <= 1 for j in Products else "A cost_saving is a fraction, such as 0.05."

# Calibration. Each own slope is the one at which today's price is the owner's best.
let marginal_cost[j in Products] =                # as given, or from the margin
  cost[j] if given(cost[j]) else observed_price[j]*(1 - margin[j])
param diverted[j in Fitted, k in Products] =
  -1 if j == k
  else observed_diversion[j,k] if given(observed_diversion[j,k])
  else 0 if not given(recapture)
  else recapture*observed_quantity[k]
    / (sum(observed_quantity[m] for m in Products) - observed_quantity[j])
param net_markup[j in Fitted] = -sum(diverted[j,k]*(observed_price[k] - marginal_cost[k])
  for k in Products if owner[k] == owner[j])
check net_markup[j] > 0 and observed_quantity[j] > 0 for j in Fitted
  else "A product needs sales, and a markup above what it diverts to its owner's other products."
param b[j in Products, k in Products] =
  slope[j,k] if given(slope[j,k])
  else diverted[k,j]*observed_quantity[k]/net_markup[k] if k in Fitted else 0
param a[j in Products] = intercept[j] if given(intercept[j])
  else observed_quantity[j] - sum(b[j,k]*observed_price[k] for k in Products)

# Two games, before the merger and after it.
var price[Products]                               # price before the merger
var price_after[Products]                         # price after the merger
let quantity[j in Products] =                     # quantity before the merger
  a[j] + sum(b[j,k]*price[k] for k in Products)
let quantity_after[j in Products] =               # quantity after; below 0, the model has failed
  a[j] + sum(b[j,k]*price_after[k] for k in Products)
let profit[j in Products] = (price[j] - marginal_cost[j])*quantity[j]  # before the merger
let profit_after[j in Products] =                 # after the merger
  (price_after[j] - marginal_cost[j]*(1 - cost_saving[j]))*quantity_after[j]

set Firms = {owner[j] for j in Products}
player firm[f in Firms] chooses price[j] for j in Products if owner[j] == f
  maximise sum(profit[j] for j in Products if owner[j] == f)
set FirmsAfter = {owner_after[j] for j in Products}
player firm_after[f in FirmsAfter] chooses price_after[j] for j in Products if owner_after[j] == f
  maximise sum(profit_after[j] for j in Products if owner_after[j] == f)

let price_change[j in Products] = price_after[j]/price[j] - 1  # as a fraction
let consumer_surplus_change =                     # along a straight path from old prices to new
  -sum((quantity[j] + quantity_after[j])/2*(price_after[j] - price[j]) for j in Products)
let profit_change = sum(profit_after[j] - profit[j] for j in Products)  # of all firms together

# Substitution before the merger.
let elasticity[j in Products, k in Products] =    # of the first product to the second one's price
  b[j,k]*price[k]/quantity[j]
let diversion[j in Products, k in Products if j != k] =  # of the first's lost sales, to the second
  -b[k,j]/b[j,j]
let guppi[j in Products] =                        # gross upward pricing pressure, as a fraction
  (sum(b[k,j]*(price[k] - marginal_cost[k]) for k in Products if owner[k] == owner[j])
    - sum(b[k,j]*(price[k] - marginal_cost[k])
      for k in Products if owner_after[k] == owner_after[j]))
  / (b[j,j]*price[j])

# Prices stay as they are if costs fall until the old prices are the new owners' best.
var compensating_cost[Products]                   # marginal cost that keeps prices as they are
quantity[j] + sum(b[k,j]*(price[k] - compensating_cost[k])
  for k in Products if owner_after[k] == owner_after[j]) = 0
  perp compensating_cost[j]  for j in Products
let compensating_saving[j in Products] =          # cut in marginal cost that keeps today's prices
  1 - compensating_cost[j]/marginal_cost[j]

report price, price_after, price_change, quantity, quantity_after, guppi, compensating_saving
report consumer_surplus_change, profit_change
