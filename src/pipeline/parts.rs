//! Files of unfinished work: the part that a shard writes, and a checkpoint.
//!
//! Each is a magic number, and then frames of a key, a length, a checksum and bytes. The last frame is JSON. Only the
//! version that wrote such a file reads it.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::str::FromStr;

use serde_json::{Value, json};

use super::{Context, Output};
use crate::error::{Error, Result};

const MAGIC: [u8; 8] = *b"\x89RAYPART";
const FRAME_HEAD: u64 = 24;
const LAST_KEY: u64 = u64::MAX;
const MOST_FRAME_BYTES: u64 = 128 << 20;
const VERSION: &str = env!("CARGO_PKG_VERSION");

/// One of several runs that share a job. Its output is a part, which only [`merge`](crate::merge) reads.
///
/// ```
/// let last: rayfold::Shard = "15/16".parse()?;
/// assert_eq!(last, rayfold::Shard::new(15, 16)?);
/// # Ok::<(), rayfold::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shard {
    pub(crate) index: u32,
    pub(crate) count: u32,
}

impl Shard {
    /// The index is from 0, and below the count.
    pub fn new(index: u32, count: u32) -> Result<Self> {
        if index >= count {
            return Err(Error::usage(format!("there is no shard {index} of {count}")).remedy("count them from 0"));
        }
        Ok(Self { index, count })
    }

    /// Whether it has what starts at `position` of `total`.
    pub(crate) fn has(self, position: u64, total: u64) -> bool {
        u128::from(position) * u128::from(self.count) / u128::from(total.max(1)) == u128::from(self.index)
    }
}

impl FromStr for Shard {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let numbers = text.split_once('/').and_then(|(index, count)| Some((index.parse().ok()?, count.parse().ok()?)));
        numbers.map_or_else(
            || Err(Error::usage("a shard is written I/N, such as 0/8")),
            |(index, count)| Self::new(index, count),
        )
    }
}

fn checksum(key: u64, bytes: &[u8]) -> u64 {
    u64::from(crc_fast::crc32_iso_hdlc(bytes)) ^ key
}

pub(super) struct PartWriter(Output);

impl PartWriter {
    pub fn create(context: &Context, path: &Path) -> Result<Self> {
        let mut output = Output::create(context, path)?;
        output.put(&MAGIC).map(|()| Self(output))
    }

    pub fn put(&mut self, key: u64, bytes: &[u8]) -> Result<()> {
        self.0.put(bytemuck::bytes_of(&[key, bytes.len() as u64, checksum(key, bytes)]))?;
        self.0.put(bytes)
    }

    /// `facts` is an object.
    pub fn commit(mut self, mut facts: Value) -> Result<()> {
        facts["version"] = json!(VERSION);
        self.put(LAST_KEY, facts.to_string().as_bytes())?;
        self.0.commit()
    }
}

/// The file is opened anew for each reading, so that there may be any number of parts.
pub(crate) struct PartFile {
    pub path: std::path::PathBuf,
    pub facts: Value,
    /// The key, the offset, the length and the checksum of each.
    frames: Vec<[u64; 4]>,
}

fn damaged(path: &Path) -> Error {
    Error::bad("this is no part that --shard wrote, or it is damaged")
        .remedy("run that shard again")
        .in_file(path.display())
}

fn read_at(file: &File, path: &Path, offset: u64, into: &mut [u8]) -> Result<()> {
    file.read_exact_at(into, offset).map_err(|error| match error.kind() {
        std::io::ErrorKind::UnexpectedEof => damaged(path),
        _ => Error::from(error).in_file(path.display()),
    })
}

impl PartFile {
    pub fn open(path: &Path) -> Result<Self> {
        let file = File::open(path).map_err(|error| Error::from(error).in_file(path.display()))?;
        let (size, mut magic, mut offset) = (file.metadata()?.len(), [0; 8], MAGIC.len() as u64);
        read_at(&file, path, 0, &mut magic)?;
        if magic != MAGIC {
            return Err(damaged(path));
        }
        let mut part = Self { path: path.to_owned(), facts: Value::Null, frames: Vec::new() };
        while offset < size {
            let mut head = [0_u64; 3];
            read_at(&file, path, offset, bytemuck::bytes_of_mut(&mut head))?;
            if head[1] > MOST_FRAME_BYTES.min(size.saturating_sub(offset + FRAME_HEAD)) {
                return Err(damaged(path));
            }
            part.frames.push([head[0], offset + FRAME_HEAD, head[1], head[2]]);
            offset += FRAME_HEAD + head[1];
        }
        let mut facts = Value::Null;
        let parse = |bytes: Vec<u8>| serde_json::from_slice(&bytes).map(|it| facts = it).map_err(|_| damaged(path));
        part.for_each(LAST_KEY, parse)?;
        match facts["version"].as_str() {
            Some(VERSION) => Ok(Self { facts, ..part }),
            Some(other) => Err(Error::bad(format!("the part is of version {other}"))
                .remedy("run all shards and merge with one version")
                .in_file(path.display())),
            None => Err(damaged(path)),
        }
    }

    /// Reads all of it, so that nothing is used of a file that turns out to be damaged.
    pub fn verify(&self) -> Result<()> {
        self.read(|_| true, |_| Ok(()))
    }

    pub fn has(&self, key: u64) -> bool {
        self.frames.iter().any(|frame| frame[0] == key)
    }

    pub fn for_each(&self, key: u64, each: impl FnMut(Vec<u8>) -> Result<()>) -> Result<()> {
        self.read(|own| own == key, each)
    }

    fn read(&self, is_wanted: impl Fn(u64) -> bool, mut each: impl FnMut(Vec<u8>) -> Result<()>) -> Result<()> {
        let file = File::open(&self.path)?;
        self.frames.iter().filter(|frame| is_wanted(frame[0])).try_for_each(|&[key, offset, length, expected]| {
            let mut bytes = vec![0; length as usize];
            read_at(&file, &self.path, offset, &mut bytes)?;
            if checksum(key, &bytes) == expected { each(bytes) } else { Err(damaged(&self.path)) }
        })
    }
}
