//! The options that commands share.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::{Args, ValueEnum};
use rayfold::{Compression, Format, Input, Settings};

#[derive(Args)]
#[command(next_help_heading = "Running")]
pub struct RunOptions {
    /// Most resident memory, mapped pages included; at least 128M
    #[arg(long, global = true, env = "RAYFOLD_MEMORY", value_name = "SIZE", default_value = "1G", value_parser = parse_size)]
    memory: u64,
    /// Worker threads [default: one for each core]
    #[arg(long, global = true, env = "RAYFOLD_THREADS", value_name = "N")]
    threads: Option<NonZeroUsize>,
    /// Folder for scratch files [default: that of the output]
    #[arg(long, global = true, env = "RAYFOLD_TEMP_DIR", value_name = "DIR")]
    temp_dir: Option<PathBuf>,
    /// Replace an output that exists
    #[arg(long, global = true)]
    overwrite: bool,
    /// Count and report bad records, and go on without them
    #[arg(long, global = true)]
    skip_bad: bool,
    /// How far straight edges may be from the curves that they replace [default: 0.001, or 1e-8 in degrees]
    #[arg(long, global = true, value_name = "TOLERANCE", allow_hyphen_values = true)]
    flatten: Option<f64>,
    /// Print the summary as one JSON object
    #[arg(long, global = true)]
    pub json: bool,
    /// Print errors only, and the JSON if it is asked for
    #[arg(long, short, global = true)]
    pub quiet: bool,
}

impl RunOptions {
    pub fn settings(&self) -> Settings {
        let mut settings = Settings::default();
        settings.memory = self.memory;
        settings.threads = self.threads.map(usize::from);
        settings.temp_dir = self.temp_dir.clone();
        settings.overwrite = self.overwrite;
        settings.skip_bad = self.skip_bad;
        settings.flatten = self.flatten;
        settings
    }
}

/// A number with K, M, G or T, each 1024 times the last. `B` or `iB` may follow.
pub fn parse_size(text: &str) -> Result<u64, String> {
    let upper = text.trim().to_ascii_uppercase();
    let bare = upper.trim_end_matches('B').trim_end_matches('I');
    let power = "KMGT".find(|unit| bare.ends_with(unit)).map_or(0, |at| at + 1);
    match bare[..bare.len() - power.min(1)].trim().parse::<f64>().map(|number| number * 1024_f64.powi(power as i32)) {
        Ok(bytes) if (0.0..1e18).contains(&bytes) => Ok(bytes as u64),
        _ => Err("give a size such as 512M or 1.5G".into()),
    }
}

#[derive(Args)]
pub struct TableOptions {
    /// Table of the results: .csv, .parquet or .jsonl; - is standard output
    #[arg(short, long, value_name = "TABLE")]
    pub output: Option<PathBuf>,
    /// Format of the table [default: told from its name]
    #[arg(long, value_name = "FORMAT", requires = "output")]
    pub to: Option<Format>,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Codec {
    None,
    Zstd,
}

impl From<Codec> for Compression {
    fn from(codec: Codec) -> Self {
        if let Codec::Zstd = codec { Self::Zstd } else { Self::None }
    }
}

#[derive(Args)]
pub struct OutputFormat {
    /// Format of the output [default: told from its name]
    #[arg(long, value_name = "FORMAT")]
    pub to: Option<Format>,
    /// Compression of a .rays file's columns
    #[arg(long, default_value = "none")]
    pub compress: Codec,
}

#[derive(Args)]
pub struct LayerOutput {
    /// File to write, in any format; - is standard output
    #[arg(short, long, value_name = "OUT")]
    pub output: PathBuf,
    #[command(flatten)]
    pub format: OutputFormat,
}

#[derive(Args)]
pub struct ShardOption {
    /// Do only share I of N, from 0, and write a part for `rayfold merge` to -o
    #[arg(long, value_name = "I/N", requires = "output")]
    pub shard: Option<rayfold::Shard>,
}

#[derive(Args)]
pub struct WavefrontOptions {
    /// For polygons: bevel a corner that would move more than this many times the distance
    #[arg(long, value_name = "RATIO")]
    pub mitre_limit: Option<f64>,
    /// The part of --memory for the queue of events; the rest of it spills to disk
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    pub queue_memory: Option<u64>,
}

#[derive(Args)]
#[command(next_help_heading = "Reading")]
pub struct ReadOptions {
    /// Format of the input [default: told from its content, then its name]
    #[arg(long, value_name = "FORMAT")]
    from: Option<Format>,
    /// Layer or surface to read, where a file has several
    #[arg(long, value_name = "NAME")]
    layer: Option<String>,
    /// CRS to assign, such as EPSG:27700; nothing is reprojected
    #[arg(long, value_name = "CODE")]
    crs: Option<String>,
    /// Encoding of text, such as windows-1250 or cp850
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// Join the vertices of a mesh that lie within this distance
    #[arg(long, value_name = "D", allow_hyphen_values = true)]
    weld: Option<f64>,
}

impl ReadOptions {
    pub fn input(self, paths: Vec<PathBuf>) -> Input {
        let mut input = Input::many(paths);
        input.format = self.from;
        input.layer = self.layer;
        input.crs = self.crs;
        input.encoding = self.encoding;
        input.weld = self.weld;
        input
    }
}

// Where two inputs are read, `--from`, `--layer` and `--weld` are about the first.
#[derive(Args)]
#[command(next_help_heading = "Reading")]
pub struct TwoInputs {
    #[command(flatten)]
    pub first: ReadOptions,
    /// Format of the second input; --from is that of the first
    #[arg(long, value_name = "FORMAT")]
    second_from: Option<Format>,
    /// Layer of the second input; --layer is that of the first
    #[arg(long, value_name = "NAME")]
    second_layer: Option<String>,
}

impl TwoInputs {
    pub fn inputs(self, first: PathBuf, second: PathBuf) -> [Input; 2] {
        let first = self.first.input(vec![first]);
        let mut second = Input::new(second);
        second.format = self.second_from;
        second.layer = self.second_layer;
        second.crs = first.crs.clone();
        second.encoding = first.encoding.clone();
        [first, second]
    }
}
