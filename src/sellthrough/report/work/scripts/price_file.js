// The price file of some `changes`, each a row and its new price. catalogue/results/price_file.py makes the same.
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
