//! The sound files that mutation starts from, made of the golden files. `fuzz/` has this file too.

use std::io::Write;
use std::path::{Path, PathBuf};

use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use parquet::basic::{Compression, Encoding};
use parquet::file::properties::{WriterProperties, WriterVersion};
use rayfold::{ConvertOptions, Input, Settings};

use super::cases::{NEXT_FILE, SHAPEFILE, options};

const POLYGONS: [&str; 3] = ["parcels.rays", "fields.rays", "curves.rays"];
const MESHES: [&str; 2] = ["solids.rays", "pad.rays"];
/// Their kinds of block are in no other file, and a change to compressed bytes seldom gets past zstd.
const COMPRESSED: [&str; 4] = ["hill-skeleton.rays", "ell-skeleton.rays", "solids-loose.rays", "tetrahedron-list.rays"];
const WKT: [&str; 4] = [
    "SRID=4326;MULTIPOLYGON ZM (((0 0 1 2, 4 0 1 2, 4 4 1 2, 0 0 1 2), (2 1 0 0, 3 1 0 0, 3 2 0 0)), EMPTY)",
    "GEOMETRYCOLLECTION (POINT (1 2), LINESTRING (0 0, 1 1), MULTISURFACE (((0 0, 1 0, 1 1))), TRIANGLE EMPTY)",
    "TIN Z (((0 0 0, 1 0 0, 0 1 1, 0 0 0)), ((1 0 0, 1 1 0, 0 1 1, 1 0 0)))",
    "POLYHEDRALSURFACE Z (((0 0 0, 9 0 0, 9 9 0, 0 9 0, 0 0 0), (1 1 0, 1 2 0, 2 2 0, 1 1 0)))",
];

pub struct Seeds<'a> {
    pub golden: &'a Path,
    /// For files on their way.
    pub folder: &'a Path,
}

fn read(path: impl AsRef<Path>) -> Vec<u8> {
    std::fs::read(path).unwrap()
}

fn settings() -> Settings {
    options(|it: &mut Settings| (it.overwrite, it.threads) = (true, Some(1)))
}

impl Seeds<'_> {
    /// Files, without the two bytes that start a case.
    pub fn of(&self, target: &str) -> Vec<Vec<u8>> {
        let source = |name: &str| vec![read(self.golden.join("sources").join(name))];
        let all = |names: &[&str], format: &str| -> Vec<_> {
            names.iter().map(|name| read(self.convert(name, None, format))).collect()
        };
        match target {
            "rays" => golden_files(self.golden).iter().map(read).chain(all(&COMPRESSED, target)).collect(),
            "part" => self.parts(),
            "parquet" => [all(&POLYGONS, target), self.parquet_codings()].concat(),
            "geotiff" => [1, 5, 8, 32773, 50000].into_iter().flat_map(|it| [tiff(it, false), tiff(it, true)]).collect(),
            "flatgeobuf" => all(&POLYGONS, target),
            "shapefile" => [POLYGONS.map(|name| self.shapefile(name)).into(), all(&POLYGONS[..1], "zip")].concat(),
            "geopackage" => POLYGONS.map(|name| self.geopackage(name)).into(),
            "crs" => ["EPSG:4326", "EPSG:27700", "EPSG:2263", "EPSG:3035"].map(|code| self.crs(code)).concat(),
            "wkb" => [self.blobs("parcels.rays"), self.blobs("curves.rays"), other_wkb()].concat(),
            "wkt" => [source("curves.wkt"), all(&POLYGONS[..1], target), WKT.map(Vec::from).into()].concat(),
            "geojson" => [source("parcels.geojson"), all(&POLYGONS[..2], "geojsonseq")].concat(),
            "csv" => {
                let others =
                    ["title\n\nx;y;when\r\n1,5;2;2020-01-02T03:04:05Z\r\n", "\u{feff}a\twkt\n'=1\tPOINT (1 2)\n"];
                let lists = [source("rectangle-rays.csv"), source("tetrahedron-wedges.csv")].concat();
                [all(&POLYGONS, target), lists, others.map(Vec::from).into()].concat()
            }
            "ply" => ["ply", "ply-ascii", "ply-big-endian"].map(|format| all(&MESHES, format)).concat(),
            "obj" => [source("solids.obj"), source("ell.obj")].concat(),
            "stl" => ["stl", "stl-ascii"].map(|format| all(&MESHES, format)).concat(),
            "off" => all(&MESHES, target),
            "landxml" => [source("pad.xml"), all(&["hill.rays"], target)].concat(),
            "ascii-grid" => source("hill.asc"),
            _ => panic!("there is no target {target}"),
        }
    }

    fn convert(&self, name: &str, crs: Option<&str>, format: &str) -> PathBuf {
        let mut input = Input::new(self.golden.join(name));
        let output = self.folder.join("seed").with_extension(format);
        input.crs = crs.map(Into::into);
        // Few vertices keep the seeds small.
        let flatten = ["shp", "parquet"].contains(&format).then_some(0.5);
        let settings = options(|it: &mut Settings| (it.overwrite, it.flatten) = (true, flatten));
        let options = options(|it: &mut ConvertOptions| it.format = format.parse().ok());
        rayfold::convert(&input, &output, &options, &settings).unwrap();
        output
    }

    fn shapefile(&self, name: &str) -> Vec<u8> {
        let path = self.convert(name, Some("EPSG:27700"), "shp");
        SHAPEFILE.map(|extension| read(path.with_extension(extension))).join(NEXT_FILE)
    }

    /// With small pages, so that few changes fall on empty room.
    fn geopackage(&self, name: &str) -> Vec<u8> {
        let path = self.convert(name, None, "gpkg");
        rusqlite::Connection::open(&path).unwrap().execute_batch("PRAGMA page_size = 512; VACUUM").unwrap();
        read(path)
    }

    fn blobs(&self, name: &str) -> Vec<Vec<u8>> {
        let database = rusqlite::Connection::open(self.convert(name, None, "gpkg")).unwrap();
        let listing = "SELECT table_name, column_name FROM gpkg_geometry_columns";
        let (table, column): (String, String) = database.query_row(listing, [], |row| row.try_into()).unwrap();
        let mut query = database.prepare(&format!("SELECT {column} FROM \"{table}\" WHERE {column} NOT NULL")).unwrap();
        let wkb = |blob: Vec<u8>| blob[8 + [0, 32, 48, 48, 64][usize::from(blob[3] >> 1 & 7)]..].to_vec();
        query.query_map([], |row| row.get(0).map(wkb)).unwrap().map(Result::unwrap).collect()
    }

    /// The code, and the system as a `.prj`, as WKT and as PROJJSON.
    fn crs(&self, code: &str) -> Vec<Vec<u8>> {
        let written = |format| self.convert("rectangle.rays", Some(code), format);
        let parquet = ParquetRecordBatchReaderBuilder::try_new(std::fs::File::open(written("parquet")).unwrap());
        let geo: serde_json::Value = serde_json::from_str(&parquet.unwrap().schema().metadata()["geo"]).unwrap();
        let projjson = geo["columns"]["geometry"]["crs"].to_string();
        let wkt = epsg_utils::epsg_to_wkt2(code[5..].parse().unwrap()).unwrap_or_default();
        let prj = read(written("shp").with_extension("prj"));
        vec![code.into(), prj, wkt.into(), projjson.into()]
    }

    /// The parcels in the codecs and encodings that we decode ourselves.
    fn parquet_codings(&self) -> Vec<Vec<u8>> {
        let path = self.convert("parcels.rays", None, "parquet");
        let reader = ParquetRecordBatchReaderBuilder::try_new(std::fs::File::open(path).unwrap()).unwrap();
        let mut pairs = reader.metadata().file_metadata().key_value_metadata().unwrap().clone();
        pairs.retain(|pair| pair.key == "geo");
        let rows = reader.build().unwrap().next().unwrap().unwrap();
        let rows = rows.project(&[0, rows.schema().index_of("geometry").unwrap()]).unwrap();
        let write = |codec, version, encoding: Option<Encoding>| {
            let properties = WriterProperties::builder()
                .set_compression(codec)
                .set_writer_version(version)
                .set_dictionary_enabled(encoding.is_none())
                .set_column_encoding("geometry".into(), encoding.unwrap_or(Encoding::PLAIN))
                .set_statistics_enabled(parquet::file::properties::EnabledStatistics::None)
                .set_key_value_metadata(Some(pairs.clone()));
            let options = parquet::arrow::arrow_writer::ArrowWriterOptions::new()
                .with_properties(properties.build())
                .with_skip_arrow_metadata(true);
            let mut writer = ArrowWriter::try_new_with_options(Vec::new(), rows.schema(), options).unwrap();
            writer.write(&rows).unwrap();
            writer.into_inner().unwrap()
        };
        let mut files = Vec::new();
        for codec in [Compression::UNCOMPRESSED, Compression::SNAPPY, Compression::LZ4, Compression::LZ4_RAW] {
            files.push(write(codec, WriterVersion::PARQUET_1_0, None));
            files.push(write(codec, WriterVersion::PARQUET_2_0, Some(Encoding::PLAIN)));
        }
        for encoding in [Encoding::DELTA_LENGTH_BYTE_ARRAY, Encoding::DELTA_BYTE_ARRAY] {
            files.push(write(Compression::UNCOMPRESSED, WriterVersion::PARQUET_2_0, Some(encoding)));
        }
        files
    }

    /// The only part of each operation that has shards.
    fn parts(&self) -> Vec<Vec<u8>> {
        use rayfold::{CrosstabOptions, CutFillOptions, LocateOptions, MeasureOptions, OffsetOptions, OverlayOptions};
        let [parcels, loose, solids, hill] = ["parcels", "parcels-loose", "solids", "hill"]
            .map(|name| Input::new(self.golden.join(name).with_extension("rays")));
        let (path, points, settings) = (self.folder.join("seed.part"), self.folder.join("points.csv"), &settings());
        std::fs::write(&points, "x,y\n1,1\n50,50\n").unwrap();
        let (shard, points) = (Some(rayfold::Shard::new(0, 1).unwrap()), Input::new(points));
        let both = || (shard, Some(path.clone()));
        let part = |outcome: rayfold::Result<()>| outcome.map(|()| read(&path)).unwrap();
        let measure = options(|it: &mut MeasureOptions| (it.shard, it.table) = both());
        let locate = options(|it: &mut LocateOptions| (it.shard, it.table) = both());
        let crosstab = options(|it: &mut CrosstabOptions| (it.shard, it.table) = both());
        let cutfill = options(|it: &mut CutFillOptions| (it.shard, it.table) = both());
        let overlay = options(|it: &mut OverlayOptions| it.shard = shard);
        let offset = options(|it: &mut OffsetOptions| it.shard = shard);
        let intersection = rayfold::Operation::Intersection;
        let parts = [
            part(rayfold::measure(&parcels, &measure, settings).map(drop)),
            part(rayfold::measure(&loose, &measure, settings).map(drop)),
            part(rayfold::measure(&solids, &measure, settings).map(drop)),
            part(rayfold::locate(&parcels, &points, &locate, settings).map(drop)),
            part(rayfold::crosstab(&parcels, &parcels, &crosstab, settings).map(drop)),
            part(rayfold::cutfill(&hill, &hill, &cutfill, settings).map(drop)),
            part(rayfold::overlay(intersection, &parcels, &parcels, &path, &overlay, settings).map(drop)),
            part(rayfold::offset(&hill, &[0.5], &path, &offset, settings).map(drop)),
        ];
        parts.into()
    }
}

pub fn golden_files(golden: &Path) -> Vec<PathBuf> {
    let all = golden.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let mut files: Vec<_> = all.filter(|path| path.extension().is_some_and(|it| it == "rays")).collect();
    files.sort();
    files
}

/// What we read but do not write: big-endian, EWKB, surfaces and collections.
fn other_wkb() -> Vec<Vec<u8>> {
    let words = |words: &[u32]| [vec![0], words.iter().flat_map(|word| word.to_be_bytes()).collect()].concat();
    let ring = [0_f64, 0., 0., 2., 0., 0., 0., 2., 1., 0., 0., 0.].map(f64::to_be_bytes).concat();
    let face = |of: u32| [words(&[of, 1, 4]), ring.clone()].concat();
    vec![
        [words(&[1016, 1]), face(1017)].concat(),
        [words(&[1015, 1]), face(1003)].concat(),
        [words(&[0xa000_0007, 4326, 2]), words(&[1001]), ring[..24].into(), face(0x8000_0003)].concat(),
    ]
}

/// Four by four cells: a strip of integers, or a tile of floats, each with its predictor.
fn tiff(compression: u16, is_tiled: bool) -> Vec<u8> {
    let cells: Vec<u8> = (0..if is_tiled { 64 } else { 32 }).map(|at| at % 5).collect();
    let packed = match compression {
        5 => weezl::encode::Encoder::with_tiff_size_switch(weezl::BitOrder::Msb, 8).encode(&cells).unwrap(),
        8 => {
            let mut encoder = flate2::write::ZlibEncoder::new(Vec::new(), Default::default());
            encoder.write_all(&cells).unwrap();
            encoder.finish().unwrap()
        }
        32773 => [&[cells.len() as u8 - 5], &cells[4..], &[253, 1]].concat(),
        50000 => zstd::encode_all(&cells[..], 1).unwrap(),
        _ => cells,
    };
    let shorts = |tag: u16, all: &[u16]| (tag, 3_u16, all.len(), all.iter().flat_map(|it| it.to_le_bytes()).collect());
    let doubles = |tag: u16, all: &[f64]| (tag, 12, all.len(), all.iter().flat_map(|it| it.to_le_bytes()).collect());
    let text = |tag: u16, text: &str| (tag, 2, text.len(), Vec::from(text));
    let length = packed.len() as u16;
    let layout: &[_] = match is_tiled {
        true => &[(258, 32), (317, 3), (322, 4), (323, 4), (324, 8), (325, length), (339, 3)],
        false => &[(258, 16), (273, 8), (278, 4), (279, length), (317, 2), (339, 2)],
    };
    let keys: &[_] = match is_tiled {
        true => &[1, 1, 0, 2, 1024, 0, 1, 1, 3072, 0, 1, 32633],
        false => &[
            1, 1, 0, 7, 1024, 0, 1, 1, 1026, 34737, 4, 0, 2048, 0, 1, 4326, 3072, 0, 1, 32767, 3075, 0, 1, 1, 3076, 0,
            1, 9001, 3080, 34736, 1, 0,
        ],
    };
    let numbers = [(256, 4), (257, 4), (259, compression), (277, 1)];
    let mut tags: Vec<_> = numbers.iter().chain(layout).map(|&(tag, value)| shorts(tag, &[value])).collect();
    tags.extend([doubles(33550, &[2., 2., 0.]), doubles(33922, &[0., 0., 0., 10., 20., 0.]), shorts(34735, keys)]);
    tags.extend([doubles(34736, &[15.]), text(34737, "own|\0"), text(42112, "role=\"scale\">2<"), text(42113, "0\0")]);
    tags.sort();
    let (mut file, mut directory) = ([b"II*\0\0\0\0\0", &packed[..]].concat(), vec![tags.len() as u8, 0]);
    for (tag, of, count, mut value) in tags {
        if value.len() > 4 {
            let offset = file.len() as u32;
            file.extend(std::mem::replace(&mut value, offset.to_le_bytes().into()));
        }
        value.resize(4, 0);
        directory.extend([&tag.to_le_bytes()[..], &of.to_le_bytes(), &(count as u32).to_le_bytes(), &value].concat());
    }
    let start = file.len() as u32;
    file[4..8].copy_from_slice(&start.to_le_bytes());
    [file, directory, vec![0; 4]].concat()
}
