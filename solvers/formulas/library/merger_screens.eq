# The screens for a merger that need no demand curve: HHI, GUPPI, critical loss and compensating
# cost savings.
#
# Shares and owners give the HHI. Margins add GUPPI, critical loss and the saving that keeps prices
# as they are when firms set prices. The market's elasticity adds the savings when they set outputs.
# The Cournot saving is the one that R's antitrust package calls cmcr.cournot.

set Products                                      # the products, or plants, on the market
param share[Products]                             # share of the market's sales, as a fraction
param owner[Products]                             # the firm that owns it today
param owner_after[j in Products] default owner[j] # the firm that owns it after the merger
param price[Products] default 1                   # today's price; only the ratios matter
param margin[Products] optional                   # (price - cost)/price of the merging products
param diversion[Products, Products] optional      # of the first's lost sales, to the second
param recapture default 1                         # or: the part diverted, split by shares
param price_rise default 0.05                     # the rise for which critical loss is worked out
param market_elasticity optional                  # of the whole market, positive

check 0 <= share[j] < 1 for j in Products else "A share is a fraction, such as 0.25."
check sum(share[j] for j in Products) <= 1.005 else "The shares must sum to 1 at most."
check price[j] > 0 for j in Products else "Prices must be positive."
check 0 < margin[j] < 1 for j in Products if given(margin[j])
  else "A margin is a fraction between 0 and 1."
check 0 <= diversion[j,k] <= 1 for j in Products, k in Products if j != k and given(diversion[j,k])
  else "A diversion ratio is a fraction between 0 and 1."
check 0 <= recapture <= 1 else "recapture is a fraction between 0 and 1."
check price_rise > 0 else "price_rise must be a positive fraction, such as 0.05."

# Concentration, from 0 to 10,000, with every product's share held as it is.
param held[j in Products] = sum(share[k] for k in Products if owner[k] == owner[j])
param held_after[j in Products] =
  sum(share[k] for k in Products if owner_after[k] == owner_after[j])
let hhi = 10000*sum(share[j]*held[j] for j in Products)  # before the merger
var hhi_change                                    # its rise
let hhi_after = hhi + hhi_change                  # after the merger
hhi_after = 10000*sum(share[j]*held_after[j] for j in Products)  perp hhi_change

# The firms that the merger makes, and their products if margins are given.
set Merged = {owner_after[j] for j in Products, k in Products
  if owner_after[k] == owner_after[j] and owner[k] != owner[j]}
set Priced = {owner_after[j] for j in Products if owner_after[j] in Merged and given(margin[j])}
set Merging = {j for j in Products if owner_after[j] in Priced}
check given(margin[j]) for j in Merging else "Give a margin for every merging product, or for none."

param diverted[j in Merging, k in Merging if k != j] =
  diversion[j,k] if given(diversion[j,k]) else recapture*share[k]/(1 - share[j])
let guppi[j in Merging] =                         # gross upward pricing pressure, as a fraction
  sum(diverted[j,k]*margin[k]*price[k] for k in Merging
    if owner_after[k] == owner_after[j] and owner[k] != owner[j])/price[j]
let critical_loss[j in Merging] =                 # loss of sales at which price_rise breaks even
  price_rise/(price_rise + margin[j])
let recaptured[j in Merging] =                    # to partners; the rise pays above critical_loss
  sum(diverted[j,k] for k in Merging if owner_after[k] == owner_after[j] and owner[k] != owner[j])

# Firms that set prices keep them if each product's markup, less what it diverts to its owner's
# other products, stays as it is.
param kept[j in Merging] =
  sum(diverted[j,k] for k in Merging if owner_after[k] == owner_after[j] and k != j)
check min(kept[j] for j in Merging if owner_after[j] == f) < 1 - 1e-9 for f in Priced
  else "The merged firm would lose no sales at any price. Lower recapture or the diversions."
var needed_markup[Merging]                        # price less cost at which prices stay as they are
needed_markup[j]
  - sum(diverted[j,k]*needed_markup[k]
    for k in Merging if owner_after[k] == owner_after[j] and k != j)
  = margin[j]*price[j]
  - sum(diverted[j,k]*margin[k]*price[k] for k in Merging if owner[k] == owner[j] and k != j)
  perp needed_markup[j]  for j in Merging
let compensating_saving[j in Merging] =           # cut in marginal cost that keeps today's prices
  (needed_markup[j]/price[j] - margin[j])/(1 - margin[j])

# Firms that set outputs of one good have the margin share/elasticity, so the larger party is the
# cheaper. The two savings below agree at equal shares. The standard one is measured from the
# parties' average cost. The break-even one, which goldeq reports for a `cournot` merger, is
# measured from the cheaper party's cost, since the merged firm can move its output there.
set Cournot = {f for f in Merged if given(market_elasticity)}
param joint[f in Cournot] = sum(share[j] for j in Products if owner_after[j] == f)
check market_elasticity > joint[f] for f in Cournot
  else "market_elasticity must exceed the merged share, or no saving keeps the price."
param average[f in Cournot] =
  sum(share[j]*held[j] for j in Products if owner_after[j] == f)/joint[f]
param largest[f in Cournot] = max(held[j] for j in Products if owner_after[j] == f)
let cournot_saving[f in Cournot] =                # the standard cut, in the parties' average cost
  (joint[f] - average[f])/(market_elasticity - average[f])
let break_even_saving[f in Cournot] =             # the cut in the cheaper party's cost
  (joint[f] - largest[f])/(market_elasticity - largest[f])

report hhi, hhi_after, hhi_change, guppi, critical_loss, recaptured, compensating_saving
report cournot_saving, break_even_saving
