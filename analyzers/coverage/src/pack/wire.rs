//! The pieces of every packed form: a letter, a version, the fields and a checksum.
//!
//! A number is LEB128, and a word is 8 bytes, least first. A block is its plain length, its
//! compressed length (0 if it is stored plain), and then the bytes or one zstd frame.

use std::borrow::Cow;
use std::cell::RefCell;

use xxhash_rust::xxh3::xxh3_64;
use zstd::bulk::{Compressor, Decompressor};

use super::{PackError, ensure};

const VERSION: u8 = 1;
const CHECKSUM_BYTES: usize = 4;
const ZSTD_LEVEL: i32 = 1;
/// A shorter block gains too little to pay for a frame.
const LEAST_COMPRESSED_BYTES: usize = 128;
/// A block stays plain, and so is free to read, unless it shrinks by one part in this many.
const LEAST_SAVING: usize = 6;
/// The bits of a number that each byte holds, and the mark that another byte follows.
const DIGIT_BITS: usize = 7;
const MORE_DIGITS: u8 = 0x80;
const CUT_SHORT: PackError = PackError::Damaged("it is cut short");

thread_local! {
    // Making a context takes longer than packing a small run.
    static COMPRESSOR: RefCell<Option<Compressor<'static>>> = RefCell::new(Compressor::new(ZSTD_LEVEL).ok());
    static DECOMPRESSOR: RefCell<Decompressor<'static>> = RefCell::default();
}

/// The first byte, which keeps one form from being read as another.
#[derive(Clone, Copy)]
#[repr(u8)]
pub(crate) enum Form {
    Counts = b'C',
    Edition = b'E',
    Goals = b'G',
    History = b'H',
    Model = b'M',
}

fn checksum(bytes: &[u8]) -> [u8; CHECKSUM_BYTES] {
    (xxh3_64(bytes) as u32).to_le_bytes()
}

#[derive(Default)]
pub(crate) struct Writer {
    pub written: Vec<u8>,
}

impl Writer {
    pub fn start(form: Form) -> Writer {
        Writer { written: vec![form as u8, VERSION] }
    }

    pub fn finish(mut self) -> Vec<u8> {
        let checksum = checksum(&self.written);
        self.written.extend(checksum);
        self.written
    }

    pub fn byte(&mut self, byte: u8) {
        self.written.push(byte);
    }

    pub fn flag(&mut self, flag: bool) {
        self.byte(flag.into());
    }

    pub fn number(&mut self, mut number: u64) {
        while number >= MORE_DIGITS.into() {
            self.byte(number as u8 | MORE_DIGITS);
            number >>= DIGIT_BITS;
        }
        self.byte(number as u8);
    }

    pub fn size(&mut self, size: usize) {
        self.number(size as u64);
    }

    pub fn word(&mut self, word: u64) {
        self.written.extend(word.to_le_bytes());
    }

    pub fn bytes(&mut self, bytes: &[u8]) {
        self.size(bytes.len());
        self.written.extend_from_slice(bytes);
    }

    pub fn text(&mut self, text: &str) {
        self.bytes(text.as_bytes());
    }

    pub fn optional_text(&mut self, text: Option<&str>) {
        self.flag(text.is_some());
        if let Some(text) = text {
            self.text(text);
        }
    }

    pub fn block(&mut self, plain: &[u8]) {
        let compressed = compress(plain);
        self.size(plain.len());
        self.size(compressed.as_ref().map_or(0, Vec::len));
        self.written.extend_from_slice(compressed.as_deref().unwrap_or(plain));
    }
}

fn compress(plain: &[u8]) -> Option<Vec<u8>> {
    if plain.len() < LEAST_COMPRESSED_BYTES {
        return None;
    }
    let compressed = COMPRESSOR.with_borrow_mut(|compressor| compressor.as_mut()?.compress(plain).ok())?;
    (compressed.len() <= plain.len() - plain.len() / LEAST_SAVING).then_some(compressed)
}

#[derive(Clone)]
pub(crate) struct Reader<'a> {
    rest: &'a [u8],
}

impl<'a> Reader<'a> {
    /// For fields with nothing around them.
    pub fn new(rest: &'a [u8]) -> Reader<'a> {
        Reader { rest }
    }

    /// Checks the form and the version, but not the checksum.
    pub fn peek(form: Form, bytes: &'a [u8]) -> Result<Reader<'a>, PackError> {
        let mut reader = Reader::new(bytes);
        ensure(reader.byte()? == form as u8, "it starts with the wrong mark")?;
        match reader.byte()? {
            VERSION => Ok(reader),
            version => Err(PackError::UnknownVersion(version)),
        }
    }

    pub fn open(form: Form, bytes: &'a [u8]) -> Result<Reader<'a>, PackError> {
        let reader = Reader::peek(form, bytes)?;
        let (fields, stated) = reader.rest.split_last_chunk().ok_or(CUT_SHORT)?;
        ensure(*stated == checksum(&bytes[..bytes.len() - CHECKSUM_BYTES]), "its checksum is wrong")?;
        Ok(Reader::new(fields))
    }

    pub fn is_empty(&self) -> bool {
        self.rest.is_empty()
    }

    pub fn finish(self) -> Result<(), PackError> {
        ensure(self.is_empty(), "it goes on after its end")
    }

    fn take(&mut self, len: usize) -> Result<&'a [u8], PackError> {
        self.rest.split_off(..len).ok_or(CUT_SHORT)
    }

    pub fn byte(&mut self) -> Result<u8, PackError> {
        Ok(self.take(1)?[0])
    }

    pub fn flag(&mut self) -> Result<bool, PackError> {
        Ok(self.byte()? != 0)
    }

    pub fn number(&mut self) -> Result<u64, PackError> {
        let mut number = 0;
        for shift in (0..u64::BITS).step_by(DIGIT_BITS) {
            let byte = self.byte()?;
            number |= u64::from(byte & !MORE_DIGITS) << shift;
            if byte & MORE_DIGITS == 0 {
                return Ok(number);
            }
        }
        Err(PackError::Damaged("a number is too long"))
    }

    pub fn size(&mut self) -> Result<usize, PackError> {
        usize::try_from(self.number()?).map_err(|_| PackError::Damaged("a size is too large"))
    }

    pub fn word(&mut self) -> Result<u64, PackError> {
        let (word, rest) = self.rest.split_first_chunk().ok_or(CUT_SHORT)?;
        self.rest = rest;
        Ok(u64::from_le_bytes(*word))
    }

    pub fn bytes(&mut self) -> Result<&'a [u8], PackError> {
        let len = self.size()?;
        self.take(len)
    }

    pub fn text(&mut self) -> Result<&'a str, PackError> {
        str::from_utf8(self.bytes()?).map_err(|_| PackError::Damaged("a text is not UTF-8"))
    }

    pub fn optional_text(&mut self) -> Result<Option<&'a str>, PackError> {
        if self.flag()? { self.text().map(Some) } else { Ok(None) }
    }

    /// Refuses a block of more than `most_bytes` before it allocates anything.
    pub fn block(&mut self, most_bytes: usize) -> Result<Cow<'a, [u8]>, PackError> {
        let len = self.size()?;
        ensure(len <= most_bytes, "a block is longer than its contents can be")?;
        let compressed = self.bytes()?;
        if compressed.is_empty() {
            return self.take(len).map(Cow::Borrowed);
        }
        let mut plain = Vec::new();
        plain.try_reserve_exact(len)?;
        let written = DECOMPRESSOR.with_borrow_mut(|zstd| zstd.decompress_to_buffer(compressed, &mut plain));
        ensure(written.is_ok_and(|written| written == len), "a block does not decompress")?;
        Ok(Cow::Owned(plain))
    }
}
