// The files that a plan's page downloads. catalogue/markdown/result/price_file.py makes the same price file.
// `changes` are pairs of a row and its new price.
const idKeys = () => ["item", "store"].filter((key) => details.rows.some((row) => row[key] !== null));

function tillFile(changes) {
  const ids = idKeys();
  const cells = ([row, price]) => [
    ...ids.map((key) => row[key]),
    priceText(row.current_price),
    priceText(price),
    data.first_day,
    priceText(row.prior_price),
  ];
  return guardedCsv([...ids, "current_price", "price", "date", "prior_price"], changes.map(cells));
}

// The shop system's own export, for the products that change, with only their prices rewritten.
function importFile(changes, keepsStock) {
  const format = details.export,
    prices = new Map(changes),
    rowsOf = groupBy(details.rows, (row) => row.record);
  const columns = new Map(format.headers.map((header, at) => [header, [...format.cells[at]]]));
  const set = (header, row, text) => {
    if (!columns.has(header)) columns.set(header, []);
    columns.get(header)[row.record] = text;
  };
  for (const [row, price] of changes) {
    const stores = rowsOf.get(row.record),
      everywhere = stores.length >= row.stores && stores.every((other) => prices.get(other) === price);
    const isOwn = row.store_price && (!everywhere || columns.get(row.store_price)?.[row.record]?.trim());
    const endsSale = format.on_sale_only && price >= row.full_price;
    set(isOwn ? row.store_price : format.price, row, endsSale ? "" : priceText(price));
    if (endsSale && price > row.full_price) set(format.full_price, row, priceText(price));
    const startsSale = price < row.current_price && row.current_price >= row.full_price;
    if (startsSale && format.full_price && !format.on_sale_only)
      set(format.full_price, row, priceText(row.current_price));
  }
  if (!keepsStock) columns.delete(format.stock);
  const changed = new Set(changes.map(([row]) => format.products[row.record])),
    cells = [...columns.values()];
  const kept = format.products.flatMap((product, record) =>
    changed.has(product) ? [cells.map((column) => column[record])] : [],
  );
  return plainCsv([[...columns.keys()], ...kept]);
}

// A line that is left alone is left out, so that a budget can move it. Nor can an exit be fixed.
function overridesFile() {
  const ids = idKeys(),
    decided = lines.filter((line) => line.isOpen && (line.is_fixed || verdicts.has(line.at)));
  const cells = decided.flatMap((line) => {
    const step = stepOf(line),
      shops = step.keeps || step.price !== null ? line.rows.filter((row) => row.follows && !row.warehouse) : [];
    return shops.map((row) => [
      ...ids.map((key) => row[key]),
      priceText(step.keeps ? row.current_price : step.price),
      row.row + 1,
    ]);
  });
  return guardedCsv([...ids, "fixed_price", "row"], cells);
}

function priceDownloads() {
  const format = details.export,
    changes = details.rows
      .map((row) => [row, priceOf(row)])
      .filter(([row, price]) => row.follows && price !== null && price !== row.current_price);
  const dated = changes.filter(([row]) => row.dated).map(([row]) => row.item);
  const changed = new Set(changes.map(([row]) => row.line)),
    missing = details.rows.filter((row) => row.skipped && row.line !== null && changed.has(row.line));
  const priceFile = {
    title: format ? `Price file for ${format.system}` : "Price file",
    name: "prices",
    words: joined(
      [
        `${counted(changes.length, "new price")}.`,
        format?.how,
        exitCount() && `It leaves out the ${counted(exitCount())} to pull out.`,
      ],
      " ",
    ),
    warning: joined(
      [
        ...details.export_warnings,
        dated.length &&
          `The export has sale dates for ${counted(dated.length, "product")}, such as ${dated[0]}. The new price is charged only between them, so clear them in the shop.`,
        missing.length &&
          `It leaves out ${counted(missing.length, "row")} that could not be planned, such as ${missing[0].item}, though their group's price changes. Set them by hand.`,
      ],
      " ",
    ),
    option: format?.stock && `Leave out "${format.stock}", which would set the stock back to the export's count`,
    text: (isTicked) => (format ? importFile(changes, !isTicked) : tillFile(changes)),
  };
  const words =
    "The prices that you accepted, rejected or changed. Give it to plan --overrides for a workbook and a plan that follow them.";
  return [priceFile, { title: "Overrides", name: "overrides", words, text: overridesFile }];
}
