// What a file replaces in the form.

/** The markets that a file lists or refers to, with what the form knows of them and of others. */
export function marketsAfter({ markets = [], firms = [], periods = [], network }, present = []) {
  const referredTo = [
    ...firms.flatMap((firm) => [
      ...(firm.markets ?? []),
      ...Object.keys({ ...firm.transport_costs, ...firm.observed_sales }),
    ]),
    ...periods.flatMap((period) => Object.keys(period.demands ?? {})),
    ...(network?.lines ?? []).flatMap((line) => line.between),
  ];
  if (!markets.length && !referredTo.length) return undefined;
  const byName = new Map(present.map((market) => [market.name, market]));
  for (const market of [...markets, ...referredTo.map((name) => ({ name }))])
    if (market.demand || !byName.has(market.name)) byName.set(market.name, market);
  return [...byName.values()];
}

/**
 * The parts of the problem that a table of firms replaces; null clears one. A new file takes the
 * owners' conduct and the what-ifs with it, since they name the old firms. Reading it again
 * replaces only what its `previous` reading gave. `present` is the user's own problem, if any.
 */
export function partsOf({ firms, weights, problem: { kind, ...given } = {} }, previous, present) {
  const { kind: _, ...earlier } = previous?.problem ?? {};
  const cleared = [
    ...Object.keys(earlier),
    ...(previous ? [] : ["owners"]),
    ...(present ? [] : ["markets", "periods", "network"]),
  ];
  const fromFile = [earlier, given].flatMap(({ scenarios }) => scenarios ?? []);
  const isOwn = ({ name }) => !fromFile.some((scenario) => scenario.name === name);
  const own = (previous && present?.scenarios?.filter(isOwn)) ?? [];
  const markets = marketsAfter({ ...given, firms }, present?.markets);
  return {
    ...Object.fromEntries(cleared.map((name) => [name, null])),
    ...given,
    ...(markets && { markets }),
    firms,
    limits: Object.entries(weights).map(([name, byFirm]) => ({ name, weights: byFirm })),
    scenarios: [...own, ...(given.scenarios ?? [])],
    sweep: previous && present?.sweep,
  };
}
