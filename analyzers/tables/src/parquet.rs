//! A data frame as Parquet, compressed with zstd.

use std::io::Write;

use polars_core::prelude::*;
use polars_parquet::write::{
    CompressionOptions, FileWriter, RowGroupIterator, StatisticsOptions, Version, WriteOptions, get_dtype_encoding,
};

/// Readers load a group of rows at a time.
const GROUP_ROWS: usize = 1 << 18;

pub(crate) fn write(frame: &DataFrame, out: impl Write) -> PolarsResult<()> {
    let options = WriteOptions {
        statistics: StatisticsOptions::default(),
        version: Version::V1,
        compression: CompressionOptions::Zstd(None),
        data_page_size: None,
    };
    let schema = frame.schema().to_arrow(CompatLevel::newest());
    let mut writer = FileWriter::try_new(out, schema.clone(), options)?;
    for first in (0..frame.height()).step_by(GROUP_ROWS) {
        let mut rows = frame.slice(first as i64, GROUP_ROWS);
        let batches = rows.rechunk_mut().iter_chunks(CompatLevel::newest(), false).map(Ok);
        let encodings = schema.iter_values().map(|field| get_dtype_encoding(&field.dtype)).collect();
        for group in RowGroupIterator::try_new(batches, &schema, options, encodings)? {
            writer.write(GROUP_ROWS.min(frame.height() - first) as u64, group?)?;
        }
    }
    writer.end(None)?;
    Ok(())
}

#[cfg(test)]
pub(crate) mod reading {
    use std::io::Cursor;

    use polars_core::prelude::*;
    use polars_parquet::read::{BasicDecompressor, PageReader, column_iter_to_arrays, infer_schema, read_metadata};

    /// Reads a file of one row group back.
    pub struct ParquetReader(Cursor<Vec<u8>>);

    impl ParquetReader {
        pub fn new(file: Cursor<Vec<u8>>) -> ParquetReader {
            ParquetReader(file)
        }

        pub fn finish(mut self) -> PolarsResult<DataFrame> {
            let metadata = read_metadata(&mut self.0)?;
            let mut columns = Vec::new();
            for field in infer_schema(&metadata)?.iter_values() {
                let chunk = metadata.row_groups[0].columns_under_root_iter(&field.name).unwrap().next().unwrap();
                let range = chunk.byte_range();
                let bytes = self.0.get_ref()[range.start as usize..range.end as usize].to_vec();
                let pages = PageReader::new(Cursor::new(bytes.into()), chunk, Vec::new(), usize::MAX);
                let pages = vec![BasicDecompressor::new(pages, Vec::new())];
                let types = vec![&chunk.descriptor().descriptor.primitive_type];
                let (arrays, _) = column_iter_to_arrays(pages, types, field.clone(), None)?;
                columns.push(Series::try_from((field, arrays))?.into_column());
            }
            DataFrame::new_infer_height(columns)
        }
    }
}
