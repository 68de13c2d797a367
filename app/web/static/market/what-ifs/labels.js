// The names of the figures that scenarios and sweeps both show.

export const TOTALS = {
  consumer_surplus: "Consumer surplus",
  profit: "Profit",
  tax_revenue: "Tax revenue",
  congestion_rent: "Congestion rent",
  welfare: "Welfare",
};

export const inMarket = (label, market, markets) =>
  markets.length > 1 ? `${label}, ${market.name}` : label;

export const hasPeriods = (markets) => Boolean(markets[0].time_weighted_price);
export const priceLabel = (markets) => (hasPeriods(markets) ? "Average price" : "Price");
