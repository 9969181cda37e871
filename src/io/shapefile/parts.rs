//! Finding the files that make up one Shapefile.

use std::fs::File;
use std::io::BufReader;

use zip::ZipArchive;
use zip::result::ZipError;

use crate::error::{Error, Result};
use crate::io::stream::{read_sidecar_text, sidecar};
use crate::io::{Blob, FileName, Reading, Stream};

pub(super) struct Parts {
    pub name: String,
    pub shp: Blob,
    pub shx: Option<Blob>,
    pub dbf: Option<Blob>,
    pub prj: Option<String>,
    pub cpg: Option<String>,
}

impl From<ZipError> for Error {
    fn from(error: ZipError) -> Self {
        match error {
            ZipError::Io(error) => error.into(),
            other => Self::bad(format!("the zip archive cannot be read ({other})")),
        }
    }
}

impl Parts {
    fn new(
        reading: &Reading,
        name: String,
        shp: Blob,
        mut find: impl FnMut(&str) -> Result<Option<Blob>>,
    ) -> Result<Self> {
        let mut text =
            |extension| find(extension)?.map(|blob| read_sidecar_text(blob.reader(0..blob.len()))).transpose();
        let (prj, cpg, shx, dbf) = (text("prj")?, text("cpg")?, find("shx")?, find("dbf")?);
        if dbf.is_none() && reading.with_attributes {
            reading.warn("there is no .dbf, so the features have no attributes");
        }
        Ok(Self { name, shp, shx, dbf, prj, cpg })
    }

    pub fn beside(reading: &Reading, stream: Stream) -> Result<Self> {
        let find = |extension: &str| {
            let Some(path) = sidecar(&reading.path, extension) else { return Ok(None) };
            reading.context.protect(&path);
            Blob::of_file(File::open(&path).map_err(|error| Error::from(error).in_file(path.display()))?).map(Some)
        };
        Self::new(reading, FileName::of(&reading.path).stem, stream.into_blob()?, find)
    }

    pub fn unzipped(reading: &Reading, stream: Stream) -> Result<Self> {
        let blob = stream.into_blob()?;
        let mut archive = ZipArchive::new(BufReader::new(blob.reader(0..blob.len())))?;
        let entries: Vec<String> = archive.file_names().map(|name| Ok(name?.to_string())).collect::<Result<_>>()?;
        // macOS adds a shadow of each file.
        let stems =
            entries.iter().filter(|name| name.to_ascii_lowercase().ends_with(".shp") && !name.contains("__MACOSX"));
        let stems: Vec<&str> = stems.map(|name| &name[..name.len() - 4]).collect();
        let short = |stem: &str| stem.rsplit(['/', '\\']).next().unwrap_or(stem).to_owned();
        let is_ambiguous = |stem: &str| stems.iter().filter(|other| short(other) == short(stem)).count() > 1;
        let names: Vec<String> =
            stems.iter().map(|stem| if is_ambiguous(stem) { (*stem).to_owned() } else { short(stem) }).collect();
        if names.is_empty() {
            return Err(Error::bad("the zip archive holds no .shp file").remedy("unzip it, and name the file inside"));
        }
        let bare = reading
            .layer
            .as_deref()
            .map(|layer| layer.strip_suffix(".shp").or(layer.strip_suffix(".SHP")).unwrap_or(layer));
        let chosen = match stems.iter().position(|stem| Some(*stem) == bare) {
            Some(chosen) => chosen,
            None => Reading { layer: bare.map(Into::into), ..reading.clone() }.choose_layer(&names)?,
        };
        let mut find = |extension: &str| {
            let wanted = format!("{}.{extension}", stems[chosen]);
            let Some(entry) = entries.iter().position(|name| name.eq_ignore_ascii_case(&wanted)) else {
                return Ok(None);
            };
            Blob::of_reader(&reading.context, archive.by_index(entry)?).map(Some)
        };
        let shp = find("shp")?.ok_or_else(|| Error::bad("the zip archive holds no .shp file"))?;
        reading.context.begin_stage("reading", Some(shp.len()));
        Self::new(reading, short(stems[chosen]), shp, find)
    }
}
