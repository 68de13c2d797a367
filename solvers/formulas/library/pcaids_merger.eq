# A merger of firms that set prices, with PCAIDS demand, which needs only revenue shares and two
# elasticities.
#
# Revenue shares are linear in the logs of prices, and a product that loses share gives it to the
# others in proportion to theirs. The model is Epstein and Rubinfeld's. It is checked against the
# example in github.com/james-legrand/Merger-Simulation.

set Products                                      # the products on the market
param revenue_share[Products]                     # share of the market's revenue, as a fraction
param owner[Products]                             # the firm that sets the price today
param owner_after[j in Products] default owner[j] # the firm that sets it after the merger
param cost_saving[Products] default 0             # fraction of marginal cost that the merger saves
param own_elasticity optional                     # of the first product, positive; or give a margin
param margin[Products] optional                   # (price - cost)/price; or give own_elasticity
param market_elasticity default 1                 # of the whole market, positive
param market_revenue default 1                    # what buyers spend today

param s[j in Products] = revenue_share[j]
check 0 < s[j] < 1 for j in Products else "A revenue_share is a fraction between 0 and 1."
check abs(sum(s[j] for j in Products) - 1) <= 0.005 else "The revenue shares must sum to 1."
check market_elasticity >= 0 else "Give market_elasticity as a positive number."
check cost_saving[j] <= 1 for j in Products else "A cost_saving is a fraction, such as 0.05."
check 0 < margin[j] <= 1 for j in Products if given(margin[j])
  else "A margin is a fraction between 0 and 1."

# Calibration. One number, the elasticity of substitution e, sets every slope. An owner with the
# share S has the margin 1/(e*(1 - S) + market_elasticity*S) on all its products.
param held[j in Products] = sum(s[k] for k in Products if owner[k] == owner[j])
set Observed = {j for j in Products if given(margin[j]) and held[j] < 0.995}
check given(own_elasticity) or sum(1 for j in Observed) > 0
  else "Give own_elasticity, or the margin of at least one product that has a rival."
param first_share = sum(s[j] for j in Products if position(j, Products) == 1)
let substitution =                                # the elasticity of substitution between products
  (own_elasticity - market_elasticity*first_share)/(1 - first_share) if given(own_elasticity)
  else sum((1/margin[j] - market_elasticity*held[j])/(1 - held[j]) for j in Observed)
    / sum(1 for j in Observed)
check substitution >= market_elasticity
  else "own_elasticity, or what the margins imply for it, must be at least market_elasticity."
let implied_margin[j in Products] =               # today's margin, as the model infers it
  1/(substitution*(1 - held[j]) + market_elasticity*held[j])

# After the merger.
var log_change[Products] start 0                  # log of the price after over the price before
let price_change[j in Products] = exp(log_change[j]) - 1  # as a fraction
let share_after[j in Products] =                  # revenue share after; the model fails below 0
  s[j]*(1 + (substitution - 1)*(sum(s[k]*log_change[k] for k in Products) - log_change[j]))
let margin_after[j in Products] =                 # (price - cost)/price after the merger
  1 - (1 - implied_margin[j])*(1 - cost_saving[j])*exp(-log_change[j])

# Each owner's first-order conditions: what a rise in one price earns, loses and diverts.
share_after[j]/s[j]*(1 - margin_after[j] + (1 - market_elasticity)
    * sum(share_after[k]*margin_after[k] for k in Products if owner_after[k] == owner_after[j]))
  = (substitution - 1)*(margin_after[j]
    - sum(s[k]*margin_after[k] for k in Products if owner_after[k] == owner_after[j]))
  perp log_change[j]  for j in Products

let index_change =                                # log change in the market's price index
  sum((s[j] + share_after[j])/2*log_change[j] for j in Products)
let consumer_surplus_change = -market_revenue*(   # in the units of market_revenue
  index_change if market_elasticity == 1
  else (exp((1 - market_elasticity)*index_change) - 1)/(1 - market_elasticity))

# Substitution at today's prices. The tables of pairs are left out above 200 products.
param cross[j in Products] = (substitution - market_elasticity)*s[j]
param loss[j in Products] = substitution - cross[j]
set Tabled = {j for j in Products if sum(1 for k in Products) <= 200}
let elasticity[j in Tabled, k in Tabled] =        # of the first product to the second one's price
  -loss[j] if j == k else cross[k]
let diversion[j in Tabled, k in Tabled if j != k] =  # of the first's lost sales, to the second
  cross[k]/loss[j]
let guppi[j in Products] =                        # gross upward pricing pressure, as a fraction
  (sum(implied_margin[k]*cross[k] for k in Products if owner_after[k] == owner_after[j])
    - sum(implied_margin[k]*cross[k] for k in Products if owner[k] == owner[j]))/loss[j]

# Prices stay as they are if costs fall until today's prices give the new owners' best margins.
param held_after[j in Products] = sum(s[k] for k in Products if owner_after[k] == owner_after[j])
let compensating_saving[j in Products] =          # cut in marginal cost that keeps today's prices
  (1/(substitution*(1 - held_after[j]) + market_elasticity*held_after[j]) - implied_margin[j])
  / (1 - implied_margin[j])

report price_change, share_after, implied_margin, guppi, compensating_saving
report consumer_surplus_change, substitution
