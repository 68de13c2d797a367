# A merger of firms that set the prices of differentiated products, with logit or nested logit
# demand.
#
# Each buyer takes one product, or none. Today's prices are taken to be an equilibrium, which
# reveals each product's marginal cost. Prices are then found again under the new owners.
# Checked against Stata's mergersim, as run in github.com/eviatargu/merger-simulation.

set Products                                      # the products on the market
param price[Products]                             # today's price
param share[Products]                             # share of all possible buyers, as a fraction
param owner[Products]                             # the firm that sets the price today
param owner_after[j in Products] default owner[j] # the firm that sets it after the merger
param cost_saving[Products] default 0             # fraction of marginal cost that the merger saves
param price_coefficient optional                  # utility lost per unit of price; or give a margin
param margin[Products] optional                   # (price - cost)/price; or give price_coefficient
param nest[Products] default "all"                # products in one nest are closer substitutes
param sigma default 0                             # how much closer: 0 is plain logit, and below 1
param market_size default 1                       # the number of possible buyers

check price[j] > 0 and share[j] > 0 for j in Products else "Prices and shares must be positive."
check sum(share[j] for j in Products) < 1
  else "The shares must sum to less than 1, as fractions of all possible buyers: some buy nothing."
check 0 <= sigma < 1 else "sigma must be at least 0 and less than 1."
check market_size > 0 else "market_size must be positive."
check cost_saving[j] <= 1 for j in Products else "A cost_saving is a fraction, such as 0.05."
check 0 < margin[j] <= 1 for j in Products if given(margin[j])
  else "A margin is a fraction between 0 and 1."
check price_coefficient > 0 if given(price_coefficient)
  else "Give price_coefficient as a positive number."
set Observed = {j for j in Products if given(margin[j])}
check given(price_coefficient) or sum(1 for j in Observed) > 0
  else "Give price_coefficient, or the margin of at least one product."

# Calibration. An owner's best markups, times the price coefficient, depend only on its shares.
param nest_share[j in Products] = sum(share[k] for k in Products if nest[k] == nest[j])
param within[j in Products] = share[j]/nest_share[j]
param hold[j in Products] = (1 - sigma)
  / (1 - sigma*sum(within[k] for k in Products if owner[k] == owner[j] and nest[k] == nest[j]))
param power[j in Products] =
  hold[j]/(1 - sum(share[k]*hold[k] for k in Products if owner[k] == owner[j]))
let coefficient =                                 # price coefficient, given or fitted to margins
  price_coefficient if given(price_coefficient)
  else sum((power[j]/price[j])^2 for j in Observed)
    / sum(margin[j]*power[j]/price[j] for j in Observed)
param markup[j in Products] = power[j]/coefficient
let cost[j in Products] = price[j] - markup[j]    # marginal cost; below 0, demand is too inelastic
let implied_margin[j in Products] = markup[j]/price[j]  # today's margin, as the model infers it

# Demand after the merger, written as changes from today's shares.
var price_after[j in Products]                    # price after the merger
  start price[j] - cost_saving[j]*cost[j]
let appeal[j in Products] =                       # weight of a product within its nest
  within[j]*exp(-coefficient*(price_after[j] - price[j])/(1 - sigma))
let nest_appeal[j in Products] =                  # the sum of those weights over the product's nest
  sum(appeal[k] for k in Products if nest[k] == nest[j])
let market_appeal =                               # all choices together, buying nothing included
  1 + sum(share[j]*(nest_appeal[j]^(1 - sigma) - 1) for j in Products)
let share_after[j in Products] =                  # share of all possible buyers after the merger
  nest_share[j]*appeal[j]*nest_appeal[j]^-sigma/market_appeal
let markup_after[j in Products] =                 # price less marginal cost after the merger
  price_after[j] - cost[j]*(1 - cost_saving[j])

# Each owner's first-order conditions, written as markups. The raw derivatives of profit would also
# vanish at infinite prices.
markup_after[j] = (1 - sigma)/coefficient
  + (1 - sigma)*sum(markup_after[k]*share_after[k]
      for k in Products if owner_after[k] == owner_after[j])
  + sigma*sum(markup_after[k]*appeal[k]/nest_appeal[k]
      for k in Products if owner_after[k] == owner_after[j] and nest[k] == nest[j])
  perp price_after[j]  for j in Products

let price_change[j in Products] = price_after[j]/price[j] - 1  # as a fraction
let consumer_surplus_change = market_size*log(market_appeal)/coefficient  # in money
let profit_change =                               # of all firms together, in money
  market_size*sum(markup_after[j]*share_after[j] - markup[j]*share[j] for j in Products)

# Substitution at today's prices. The tables of pairs are left out above 200 products.
param loss[j in Products] = (1 - sigma*within[j])/(1 - sigma) - share[j]
let own_elasticity[j in Products] = -coefficient*price[j]*loss[j]  # of a product to its own price
set Tabled = {j for j in Products if sum(1 for k in Products) <= 200}
param pull[j in Tabled, k in Tabled] =
  share[k] + (sigma/(1 - sigma)*within[k] if nest[k] == nest[j] else 0)
let elasticity[j in Tabled, k in Tabled] =        # of the first product to the second one's price
  own_elasticity[j] if j == k else coefficient*price[k]*pull[j,k]
let diversion[j in Tabled, k in Tabled if j != k] =  # of the first's lost sales, to the second
  pull[j,k]/loss[j]

# GUPPI is the profit on the sales that a product diverts to its new partners, over its price.
param earning[j in Products] = markup[j]*share[j]
let guppi[j in Products] =                        # gross upward pricing pressure, as a fraction
  (sum(earning[k] for k in Products if owner_after[k] == owner_after[j])
    - sum(earning[k] for k in Products if owner[k] == owner[j])
    + sigma/(1 - sigma)/nest_share[j]
      * (sum(earning[k] for k in Products
          if owner_after[k] == owner_after[j] and nest[k] == nest[j])
        - sum(earning[k] for k in Products if owner[k] == owner[j] and nest[k] == nest[j])))
  / (loss[j]*price[j])

# Prices stay as they are if costs fall until today's prices give the new owners' best markups.
param hold_after[j in Products] = (1 - sigma)/(1 - sigma
  * sum(within[k] for k in Products if owner_after[k] == owner_after[j] and nest[k] == nest[j]))
param power_after[j in Products] = hold_after[j]
  / (1 - sum(share[k]*hold_after[k] for k in Products if owner_after[k] == owner_after[j]))
let compensating_saving[j in Products] =          # cut in marginal cost that keeps today's prices
  (power_after[j] - power[j])/(coefficient*cost[j])

report price_after, price_change, share_after, cost, guppi, compensating_saving
report consumer_surplus_change, profit_change, coefficient
