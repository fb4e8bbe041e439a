//! The only crate that names polars: a [`Table`], the statistics computed on its columns, and its
//! export to CSV and Parquet.
//!
//! Polars starts threads of its own and blocks, so async callers must use `spawn_blocking`.

use std::io::Write;

use polars::prelude::*;

/// The standard normal quantile for a two-sided 95% interval.
pub const Z_95: f64 = 1.959963984540054;

#[derive(Debug, thiserror::Error)]
#[error("cannot compute the table: {0}")]
pub struct TableError(#[from] PolarsError);

/// The values of one column.
pub enum Values<'a> {
    Text(Vec<&'a str>),
    Counts(Vec<u64>),
    Reals(Vec<f64>),
    Flags(Vec<bool>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FileFormat {
    Csv,
    Parquet,
}

#[derive(Clone, Debug)]
pub struct Table(DataFrame);

impl Table {
    pub fn new(columns: Vec<(&str, Values<'_>)>) -> Result<Table, TableError> {
        let column = |(name, values): (&str, Values<'_>)| match values {
            Values::Text(values) => Column::new(name.into(), values),
            Values::Counts(values) => Column::new(name.into(), values),
            Values::Reals(values) => Column::new(name.into(), values),
            Values::Flags(values) => Column::new(name.into(), values),
        };
        Ok(Table(DataFrame::new_infer_height(columns.into_iter().map(column).collect())?))
    }

    fn with(self, columns: impl AsRef<[Expr]>) -> Result<Table, TableError> {
        Ok(Table(self.0.lazy().with_columns(columns).collect()?))
    }

    /// Adds `probability`, `low` and `high`: the share of trials that succeeded, with Wilson's 95%
    /// score interval (Wilson, 1927). With no trials the interval is the whole of 0 to 1.
    pub fn with_proportion(self, successes: &str, trials: &str) -> Result<Table, TableError> {
        let [k, n] = [successes, trials].map(|name| col(name).cast(DataType::Float64));
        let z2 = Z_95 * Z_95;
        let share = when(n.clone().gt(lit(0.0))).then(k.clone() / n.clone()).otherwise(lit(0.0));
        let centre = (k.clone() + lit(z2 / 2.0)) / (n.clone() + lit(z2));
        let spread = k.clone() * (lit(1.0) - share.clone()) + lit(z2 / 4.0);
        let half = lit(Z_95) * spread.sqrt() / (n.clone() + lit(z2));
        self.with([
            share.alias("probability"),
            when(k.clone().eq(lit(0.0))).then(lit(0.0)).otherwise(centre.clone() - half.clone()).alias("low"),
            when(k.eq(n)).then(lit(1.0)).otherwise(centre + half).alias("high"),
        ])
    }

    /// From a net's `probability` and `load`, adds `activity`, the chance that it toggles between two
    /// independent vectors; `vectors_to_toggle`; and `power`, given the power of a unit load that
    /// toggles on every vector.
    pub fn with_switching(self, unit_power: f64) -> Result<Table, TableError> {
        let (one, zero) = (col("probability"), lit(1.0) - col("probability"));
        let activity = lit(2.0) * one.clone() * zero.clone();
        self.with([
            activity.clone().alias("activity"),
            // One vector, then a geometric wait for the other value.
            (lit(1.0) + one.clone() / zero.clone() + zero / one).alias("vectors_to_toggle"),
            (activity * col("load").cast(DataType::Float64) * lit(unit_power)).alias("power"),
        ])
    }

    /// One row for each value of `key`, ascending, with the sum of `summed` and the most of `most`.
    pub fn totals_by(self, key: &str, summed: &str, most: &str) -> Result<Table, TableError> {
        let totals = self.0.lazy().group_by([col(key)]).agg([col(summed).sum(), col(most).max()]);
        Ok(Table(totals.sort([key], SortMultipleOptions::default()).collect()?))
    }

    pub fn reals(&self, name: &str) -> Result<Vec<f64>, TableError> {
        Ok(self.0.column(name)?.f64()?.into_no_null_iter().collect())
    }

    pub fn counts(&self, name: &str) -> Result<Vec<u64>, TableError> {
        Ok(self.0.column(name)?.u64()?.into_no_null_iter().collect())
    }

    pub fn write(&self, format: FileFormat, out: impl Write + Send) -> Result<(), TableError> {
        let mut frame = self.0.clone();
        if format == FileFormat::Parquet {
            ParquetWriter::new(out).finish(&mut frame)?;
            return Ok(());
        }
        for column in self.0.columns().iter().filter(|column| column.dtype().is_string()) {
            let texts: Vec<String> = column.str()?.iter().map(|text| inert(text.unwrap_or_default())).collect();
            frame.with_column(Column::new(column.name().clone(), texts))?;
        }
        Ok(CsvWriter::new(out).finish(&mut frame)?)
    }
}

/// `text` in a form that a spreadsheet shows and never runs.
pub fn inert(text: &str) -> String {
    let is_formula = text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@']);
    if is_formula { format!("'{text}") } else { text.into() }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn proportions(pairs: &[(u64, u64)]) -> Table {
        let (successes, trials) = pairs.iter().copied().unzip();
        let table = Table::new(vec![("k", Values::Counts(successes)), ("n", Values::Counts(trials))]);
        table.unwrap().with_proportion("k", "n").unwrap()
    }

    #[test]
    fn wilson_intervals_match_known_values() {
        let table = proportions(&[(81, 263), (0, 20), (20, 20), (0, 0)]);
        let rounded = |name| table.reals(name).unwrap().iter().map(|value| format!("{value:.4}")).collect::<Vec<_>>();
        assert_eq!(rounded("low"), ["0.2553", "0.0000", "0.8389", "0.0000"]);
        assert_eq!(rounded("high"), ["0.3662", "0.1611", "1.0000", "1.0000"]);
    }

    #[test]
    fn csv_defuses_formulas_and_parquet_keeps_text_as_it_is() {
        let table = Table::new(vec![("name", Values::Text(vec!["=1+1", " @x", "a,b", "plain"]))]).unwrap();
        let (mut csv, mut parquet) = (Vec::new(), Vec::new());
        table.write(FileFormat::Csv, &mut csv).unwrap();
        assert_eq!(String::from_utf8(csv).unwrap(), "name\n'=1+1\n' @x\n\"a,b\"\nplain\n");
        table.write(FileFormat::Parquet, &mut parquet).unwrap();
        assert_eq!(ParquetReader::new(std::io::Cursor::new(parquet)).finish().unwrap(), table.0);
    }
}
