//! What tells the parts of one job from those of another.

use std::io::Read;
use std::path::Path;

use serde_json::{Value, json};

use crate::error::{Error, Result};
use crate::format::{MAGIC, RaysFile};
use crate::io::Input;
use crate::io::stream::sidecar;
use crate::pipeline::{Context, Share, is_standard_stream};

fn digest(context: &Context, path: &Path) -> Result<u64> {
    let (mut file, mut bytes) = (std::fs::File::open(path)?, Vec::new());
    if !file.metadata()?.is_file() {
        return Err(Error::usage("each shard reads the input for itself, so it must be a file"));
    }
    let mut digest = crc_fast::Digest::new(crc_fast::CrcAlgorithm::Crc64Nvme);
    while (&mut file).take(1 << 20).read_to_end(&mut bytes)? > 0 {
        if digest.get_amount() == 0 && bytes.starts_with(&MAGIC) {
            RaysFile::open(file, context.share(Share::Reader))?.for_each_header(|header| digest.update(header))?;
            break;
        }
        digest.update(&bytes);
        bytes.clear();
    }
    Ok(digest.finalize())
}

/// The command, its options and what its inputs hold. Their names do not count.
pub(crate) fn job_of(context: &Context, command: &str, options: Value, inputs: &[&Input]) -> Result<Value> {
    let mut all = Vec::new();
    for input in inputs.iter().filter(|_| context.shard().is_some()) {
        for path in &input.paths {
            let path = if is_standard_stream(path) { Path::new("/dev/null") } else { path };
            let is_shapefile = path.extension().is_some_and(|it| it.eq_ignore_ascii_case("shp"));
            let files = ["dbf", "prj"]
                .into_iter()
                .filter_map(|it| sidecar(path, it).filter(|_| is_shapefile))
                .chain([path.to_owned()]);
            let digests = files.map(|file| digest(context, &file).map_err(|error| error.in_file(input.name())));
            all.push(json!([digests.collect::<Result<Vec<_>>>()?, input.layer, input.encoding, input.crs, input.weld]));
        }
    }
    Ok(json!({"command": command, "options": options, "inputs": all, "flatten": context.settings().flatten}))
}
