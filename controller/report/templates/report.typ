// How a Document looks on paper. report.html does the same for a screen.
#let report = json("report.json")
#let cover = report.cover

#let ink = rgb("#1f2933")
#let muted = rgb("#52606d")
#let rule = 0.4pt + rgb("#c3c9d0")
#let tones = (pass: rgb("#00694d"), fail: rgb("#a83c00"), not_tested: rgb("#6f5200"))
#let washes = (pass: rgb("#e3f5ee"), fail: rgb("#fdebe0"), not_tested: rgb("#fdf4d8"))
#let long-word = regex("[\p{Latin}\p{Cyrillic}\p{Greek}!-~]{32,}")
#let right-to-left = regex("[\p{Arabic}\p{Hebrew}\p{Syriac}\p{Thaana}\p{Nko}\u{202A}-\u{202E}]")

// A name takes its direction from its own first letter, and gives none to the words round it.
#let isolated(words) = if words.contains(right-to-left) { "\u{2068}" + words + "\u{2069}" } else { words }

#let span(words, style) = {
  if style == "code" { return text(font: ("DejaVu Sans Mono", ..report.fonts), size: 0.95em, words) }

  // A word too long for its column may break anywhere.
  show long-word: word => word.text.clusters().chunks(8).map(each => box(each.join())).join()
  show regex("\d (m|s|h|ms|dBm)\b"): box // a figure stays with its unit
  if style == "plain" { words }
  else if style == "name" { isolated(words) }
  else if style == "strong" { strong(words) }
  else if style == "muted" { text(fill: muted, isolated(words)) }
  else if style == "remark" { text(fill: muted, style: "oblique", words) }
  else {
    let label = text(fill: tones.at(style), weight: "bold", words.replace(" ", "\u{a0}").replace(",\u{a0}", ", "))
    box(fill: washes.at(style), inset: (x: 0.3em), outset: (y: 0.25em), radius: 0.2em, label)
  }
}
#let spans(text) = for (words, style) in text { span(words, style) }

#set document(title: report.title)
#set text(font: report.fonts, size: 8.5pt, fill: ink, lang: "en", ligatures: false)
#show regex("[^\u{0}-\u{24F}]+"): set text(ligatures: true)
#set par(leading: 0.5em, spacing: 0.9em)
#set page(
  paper: report.paper,
  margin: (x: 14mm, top: 15mm, bottom: 16mm),
  header: align(center, text(8pt, weight: "bold", report.running_head)),
  footer: context text(7pt, fill: muted, grid(
    columns: (1fr, auto),
    gutter: 2em,
    block(height: 1.4em, clip: true, inset: (top: 0.3em), [#spans(cover.title) · #cover.headline]),
    pad(top: 0.3em, counter(page).display("1 / 1", both: true)),
  )),
)
#show heading.where(level: 1): set text(1.3em)
#show heading.where(level: 2): title => block(
  width: 100%, above: 1.8em, sticky: true, inset: (bottom: 0.4em), stroke: (bottom: 1pt + ink), title.body,
)
#set table(stroke: (_, _) => (bottom: rule), inset: (left: 0pt, right: 0.7em, y: 0.42em))
#set table.cell(breakable: false)

#let rows-of(block, columns, headings) = table(
  columns: columns,
  table.header(..headings.map(each => table.cell(align: bottom, text(fill: muted, weight: "bold", each)))),
  ..block.rows.map(row => (strong(spans(row.first())), ..row.slice(1).map(spans))).flatten(),
)

// Figures keep to one line, under a heading of two. The type shrinks until sentences have room beside them.
#let data(block) = layout(page => {
  let headings = block.headings.map(each => if each.len() > 6 { each.replace(" ", "\n", count: 1) } else { each })
  let places = range(headings.len())
  let narrow = places.filter(at => at not in block.wrapping)
  let figures = (rows: block.rows.map(row => narrow.map(at => row.at(at))))
  let wanted = measure(text(7pt, rows-of(figures, narrow.len(), narrow.map(at => headings.at(at))))).width
  let size = 7pt * calc.clamp(page.width / (wanted + 95pt * block.wrapping.len()), 0.8, 1)
  let fits = wanted * (size / 7pt) + 50pt * block.wrapping.len() < page.width
  let columns = places.map(at => if fits and at in block.wrapping { 1fr } else { auto })
  let whole = places.map(at => if at in block.wrapping { block.headings.at(at) } else { headings.at(at) })
  text(size, rows-of(block, columns, whole))
})

#let blank = box(width: 100%, height: 0.8em, stroke: (bottom: 0.5pt + muted))
#let facts(entries, columns) = grid(
  columns: columns,
  column-gutter: 1em,
  row-gutter: 0.65em,
  ..entries.map(((label, words)) => (text(fill: muted, label), if words == () { blank } else { spans(words) })).flatten(),
)
#let framed(body) = block(width: 100%, inset: 0.6em, stroke: (paint: ink, thickness: 1pt, dash: "dashed"), body)

#let first-page = {
  if cover.notice != () { framed(strong(spans(cover.notice))) }
  heading(level: 1, spans(cover.title))
  par(text(fill: muted, cover.subtitle))
  if cover.simulated != () { framed(spans(cover.simulated)) }
  facts(cover.particulars, (auto, 1fr, auto, 1fr))

  block(width: 100%, inset: 0.8em, fill: washes.at(cover.verdict), stroke: (left: 4pt + tones.at(cover.verdict)), {
    par(text(1.6em, weight: "bold", fill: tones.at(cover.verdict), cover.headline))
    par(cover.lead)
    if cover.fixes != () { enum(..cover.fixes.map(spans)) }
  })
  text(0.92em, rows-of(cover.requirements, (auto, 4fr, 5fr, auto), cover.requirements.headings))

  block(breakable: false, {
    text(0.92em, facts(cover.proofs, (auto, 1fr)))
    v(0.4em)
    par(cover.declaration)
    grid(
      columns: (1fr, 1fr),
      column-gutter: 2.5em,
      row-gutter: 1.6em,
      ..cover.signers.map(signer => [#strong(signer.role) #spans(signer.name)]),
      ..cover.signers.map(_ => facts((("Name", ()), ("Date", ())), (auto, 2fr, auto, 1fr))),
      ..cover.signers.map(_ => pad(top: 0.8em, facts((("Signature", ()),), (auto, 1fr)))),
    )
  })
}

// In the largest type in which it is one page.
#layout(page => {
  let sizes = (9pt, 8.5pt, 8pt, 7.5pt, 7pt, 6.5pt, 6pt)
  let fits(size) = measure(text(size, first-page), width: page.width).height <= page.height - 2pt
  let size = sizes.find(fits)
  text(if size == none { sizes.last() } else { size }, first-page)
})
#pagebreak()

#for each in report.blocks {
  if each.kind == "heading" { heading(level: 2, each.title) }
  else if each.kind == "paragraph" { block(sticky: each != report.blocks.last(), spans(each.text)) }
  else if each.kind == "items" { (if each.is_numbered { enum } else { list })(..each.entries.map(spans)) }
  else if each.kind == "table" { data(each) }
  else if each.kind == "picture" { image(bytes(each.svg), format: "svg", width: 100%, alt: each.description) }
  else {
    pad(y: 0.4em, grid(
      columns: each.figures.len(),
      column-gutter: 2.5em,
      row-gutter: 0.6em,
      ..each.figures.map(((label, _)) => text(0.9em, fill: muted, label)),
      ..each.figures.map(((_, figure)) => text(1.3em, weight: "bold", figure)),
    ))
  }
}
