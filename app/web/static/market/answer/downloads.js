// The CSV tables that a market's result has.

/** The [name, label] of each table that has rows. */
export function csvTables(result) {
  if (!result?.economics) return [];
  const { firms, limits, periods, lines, scenarios, sweep, calibration } = result.economics;
  // A summary has no figures for each firm.
  const isFull = firms.length > 0;
  const tables = [
    ["markets", "Markets", true],
    ["firms", "Firms", isFull],
    ["owners", "Owners", isFull],
    ["totals", "Totals", true],
    ["limits", "Limits", limits.length],
    ["periods", "Periods", periods?.length],
    ["period-outputs", "Outputs by period", periods?.length && isFull],
    ["lines", "Lines", lines?.length],
    ["period-lines", "Lines by period", periods?.length && lines?.length],
    ["what-ifs", "What-ifs", scenarios.length || sweep],
    ["screen", "Merger screen", scenarios.some((scenario) => scenario.screen)],
    ["calibration", "Calibration", calibration],
    ["calibrated-firms", "Calibrated firms", calibration && isFull],
    ["x", "x", isFull],
  ];
  return tables.filter(([, , applies]) => applies);
}
