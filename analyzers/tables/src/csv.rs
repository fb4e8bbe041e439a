//! A data frame as CSV that a spreadsheet shows and never runs.

use std::io::{self, Write};

use polars_core::prelude::*;

use crate::inert;

pub(crate) fn write(frame: &DataFrame, out: impl Write) -> PolarsResult<()> {
    let columns = frame.columns().iter().map(texts).collect::<PolarsResult<Vec<_>>>()?;
    let mut writer = csv::Writer::from_writer(out);
    writer.write_record(frame.columns().iter().map(|column| column.name().as_str())).map_err(io::Error::from)?;
    for row in 0..frame.height() {
        writer.write_record(columns.iter().map(|column| &column[row])).map_err(io::Error::from)?;
    }
    Ok(writer.flush()?)
}

fn texts(column: &Column) -> PolarsResult<Vec<String>> {
    let is_text = column.dtype().is_string();
    let spelt = column.cast(&DataType::String)?;
    let texts = spelt.str()?.iter().map(Option::unwrap_or_default);
    Ok(texts.map(|text| if is_text { inert(text) } else { text.into() }).collect())
}
