const [LEFT, LONGEST, ROW] = [300, 480, 30];

/** Bars of each server's share of the bare runtime: one for the query, and a paler one for the procedure. */
export function drawChart(groups) {
  const full = Math.round(
    LONGEST / Math.max(1, ...groups.flatMap(({ bars }) => bars.flatMap(({ values }) => values))),
  );
  const parts = [];
  let y = 44;
  for (const { title, bars } of groups) {
    parts.push(`<text x="16" y="${(y += 22)}" font-weight="700">${title}</text>`);
    y += 8;
    for (const { name, values } of bars) {
      parts.push(`<text x="${LEFT - 10}" y="${y + 16}" text-anchor="end">${name}</text>`);
      for (const [index, value] of values.entries()) {
        const [top, width] = [y + index * 12, Math.round(value * full)];
        const fill = name.startsWith('xrpc-router') ? '#0a5cd6' : '#7b8494';
        parts.push(
          `<rect x="${LEFT}" y="${top}" width="${width}" height="11" fill="${fill}" opacity="${index ? 0.5 : 1}"/>`,
        );
        parts.push(`<text x="${LEFT + width + 5}" y="${top + 9}" font-size="10">${value.toFixed(2)}</text>`);
      }
      y += ROW;
    }
  }
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 830 ${y + 12}" font-family="system-ui, sans-serif" font-size="12" fill="#1a1f29">
<rect width="100%" height="100%" fill="#fff"/>
<text x="16" y="26" font-size="14">Requests a second, as a share of the bare runtime. Upper bar: query. Lower bar: procedure.</text>
<text x="${LEFT + full}" y="52" text-anchor="middle" font-size="10">bare</text>
<path d="M${LEFT + full} 58V${y}" stroke="#7b8494" stroke-dasharray="3"/>
${parts.join('\n')}
</svg>
`;
}
