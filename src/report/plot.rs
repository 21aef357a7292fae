//! An experiment's table as a line chart in SVG.

use std::error::Error;

use plotters::prelude::*;

use crate::experiments::{Figure, Plot, Row};

const SIZE: (u32, u32) = (680, 380);
const LEGEND_WIDTH: u32 = 130;
/// Okabe and Ito's colours, which stay apart for readers who are colour-blind.
const COLOURS: [RGBColor; 5] = [
    RGBColor(0xe6, 0x9f, 0x00),
    RGBColor(0x00, 0x72, 0xb2),
    RGBColor(0x00, 0x9e, 0x73),
    RGBColor(0xcc, 0x79, 0xa7),
    RGBColor(0x00, 0x00, 0x00),
];

fn number(figure: Figure) -> Option<f64> {
    match figure {
        Figure::Name(_) => None,
        Figure::Count(count) => Some(count as f64),
        Figure::Mean(number) | Figure::Percent(number) => Some(number),
    }
}

fn points(rows: &[Row], column: &str) -> Vec<(i32, f64)> {
    let point = |Row(figures): &Row| {
        let (_, figure) = figures.iter().find(|(heading, _)| heading == column)?;
        Some((number(figures.first()?.1)? as i32, number(*figure)?))
    };
    rows.iter().filter_map(point).collect()
}

pub(crate) fn svg(title: &str, plot: &Plot, rows: &[Row]) -> Result<String, Box<dyn Error>> {
    let mut text = String::new();
    draw(SVGBackend::with_string(&mut text, SIZE), title, plot, rows)?;
    Ok(text)
}

fn draw(canvas: SVGBackend, title: &str, plot: &Plot, rows: &[Row]) -> Result<(), Box<dyn Error>> {
    let lines: Vec<_> = plot.columns.iter().map(|column| points(rows, column)).collect();
    let widest = lines.iter().flatten().map(|&(across, _)| across).fold(1, i32::max);
    let highest = lines.iter().flatten().map(|&(_, up)| up).fold(1.0, f64::max);
    let page = canvas.into_drawing_area();
    page.fill(&WHITE)?;
    let (graph, legend) = page.split_horizontally(SIZE.0 - LEGEND_WIDTH);
    let mut chart = ChartBuilder::on(&graph)
        .caption(title, ("sans-serif", 20))
        .margin(16)
        .x_label_area_size(44)
        .y_label_area_size(52)
        .build_cartesian_2d(0..widest, 0.0..1.05 * highest)?;
    chart
        .configure_mesh()
        // With none at all, plotters overflows on an axis of integers.
        .max_light_lines(1)
        .light_line_style(TRANSPARENT)
        .bold_line_style(BLACK.mix(0.1))
        .label_style(("sans-serif", 16))
        .y_label_formatter(&|up| format!("{up:.0}"))
        .x_desc(plot.across)
        .y_desc(plot.up)
        .draw()?;
    let named = lines.into_iter().zip(plot.columns).zip(COLOURS);
    for (((line, &name), colour), y) in named.zip((70..).step_by(24)) {
        let pen = colour.filled().stroke_width(2);
        chart.draw_series(LineSeries::new(line, pen).point_size(3))?;
        legend.draw(&PathElement::new([(0, y + 6), (24, y + 6)], pen))?;
        legend.draw(&Text::new(name, (32, y), ("sans-serif", 16)))?;
    }
    Ok(page.present()?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_point_is_drawn_for_each_row_at_a_height_in_proportion_to_its_figure() {
        let row = |across, up| {
            Row(vec![("x".into(), Figure::Count(across)), ("y".into(), Figure::Mean(up))])
        };
        let plot = Plot { name: "test", across: "x", up: "y", columns: &["y"] };
        let text = svg("a < b", &plot, &[row(0, 0.0), row(1, 10.0), row(2, 40.0)]).unwrap();
        let document = roxmltree::Document::parse(&text).unwrap();
        let circles = document.descendants().filter(|node| node.has_tag_name("circle"));
        let heights: Vec<f64> =
            circles.map(|it| it.attribute("cy").unwrap().parse().unwrap()).collect();
        let [zero, ten, forty] = heights[..] else { panic!("{heights:?}") };
        assert!(((zero - forty) / (zero - ten) - 4.0).abs() < 0.1, "{heights:?}");
    }
}
