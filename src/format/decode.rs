//! From stored frames to a block. Every invariant of [`Block`] is checked here, once, so that
//! operations may index without asking again.

use arrow_array::RecordBatch;
use bytes::Bytes;

use super::attributes::from_ipc;
use super::frame::{Frame, flag, id, kind};
use super::skeleton::{FLOAT_WIDTHS, NUMBER_WIDTHS};
use super::{
    Block, Column, Cut, FaceBlock, Geometry, HeightBlock, Part, RayBlock, RingBlock, SkeletonBlock, Table, WedgeBlock,
    feature_flag, limit, ring_flag,
};
use crate::error::{Error, Result, refuse};
use crate::geom::curve::bend;
use crate::geom::simd::{first_not_finite, vectorised};

/// Features in a block of any writer.
pub(super) const MOST_FEATURES: usize = 1 << 16;
/// Cells in a window of heights.
const MOST_CELLS: usize = 1 << 16;

fn require(holds: bool, rule: &str) -> Result<()> {
    if holds { Ok(()) } else { refuse!("the block is malformed: {rule}") }
}

/// Whether `ends` rises by at least `least_step` each time, from 0 to `total`.
fn partitions(ends: &[u32], least_step: u32, total: usize) -> bool {
    let end = ends.iter().try_fold(0_u32, |start, &end| (end >= start.checked_add(least_step)?).then_some(end));
    end.is_some_and(|end| end as usize == total)
}

fn finite(frame: &Frame, id: u16) -> Result<Column<f64>> {
    let column = frame.floats(id)?;
    match first_not_finite(&column) {
        Some(at) => refuse!("value {at} of column {id} is {}, which is no coordinate", column[at]),
        None => Ok(column),
    }
}

fn part(flags: u16, continued: u16, continues: u16) -> Part {
    Part { continued: flags & continued != 0, continues: flags & continues != 0 }
}

pub(crate) fn decode_geometry(bytes: &Bytes) -> Result<Block> {
    let block = decode_spooled(bytes)?;
    require(block.features.iter().all(|flags| flags & feature_flag::LINES == 0), "a feature's highest flag is 0")?;
    Ok(block)
}

/// Also takes what only scratch files hold.
pub(crate) fn decode_spooled(bytes: &Bytes) -> Result<Block> {
    let frame = Frame::verify(bytes)?;
    let features = frame.flags(id::FEATURE_FLAGS)?;
    let part = part(frame.header.flags, flag::FEATURE_CONTINUED, flag::FEATURE_CONTINUES);
    require(features.len() == frame.header.features as usize, "each feature has flags")?;
    require(features.len() <= MOST_FEATURES, "it has at most 65536 features")?;
    require(part.is_whole() || features.len() == 1, "a part holds one feature")?;
    let geometry = match frame.header.kind {
        kind::RINGS => Geometry::Rings(rings(&frame, &features, part)?),
        kind::FACES => Geometry::Faces(faces(&frame, features.len())?),
        kind::HEIGHTS if features.len() == 1 => Geometry::Heights(heights(&frame)?),
        kind::RAYS if features.is_empty() => {
            let (numbers, starts, features) = records(&frame)?;
            require(starts.len() == features.len(), "each ray has a flag")?;
            Geometry::Rays(RayBlock { numbers, curves: curves(&frame, features.len())?, starts, features })
        }
        kind::WEDGES if features.is_empty() => {
            let (numbers, leads, features) = records(&frame)?;
            require(leads.is_empty() || leads.len() == features.len(), "all wedges have a flag, or none")?;
            Geometry::Wedges(WedgeBlock { numbers: Box::new(numbers), leads, features })
        }
        kind::SKELETON => Geometry::Skeleton(skeleton(&frame, features.len())?.into()),
        kind::ROWS if part.is_whole() => Geometry::Rows,
        _ => refuse!("the block is malformed: its kind does not suit its features"),
    };
    Ok(Block { first_feature: frame.header.first_feature, features, part, geometry, attributes: None })
}

fn rings(frame: &Frame, features: &[u8], feature_part: Part) -> Result<RingBlock> {
    let ring_part = part(frame.header.flags, flag::RING_CONTINUED, flag::RING_CONTINUES);
    let mut block = RingBlock {
        x: finite(frame, id::X)?,
        y: finite(frame, id::Y)?,
        z: finite(frame, id::Z)?,
        bends: finite(frame, id::BENDS)?,
        ring_ends: frame.indices(id::RING_ENDS)?,
        ring_flags: frame.flags(id::RING_FLAGS)?,
        feature_ends: frame.indices(id::FEATURE_ENDS)?,
        cut: None,
    };
    let (x, y, rings) = (&block.x[..], &block.y[..], block.ring_ends.len());
    let has_z = features.iter().any(|flags| flags & feature_flag::HAS_Z != 0);
    require(y.len() == x.len() && block.z.len() == if has_z { x.len() } else { 0 }, "coordinates match in number")?;
    require(
        partitions(&block.ring_ends, 1, x.len()) && block.ring_flags.len() == rings,
        "rings share out the vertices",
    )?;
    require(
        partitions(&block.feature_ends, u32::from(!feature_part.is_whole()), rings)
            && block.feature_ends.len() == features.len(),
        "features share out the rings",
    )?;
    if !block.bends.is_empty() {
        check_bends(&block, features)?;
    }
    let mut first_rings = (0..features.len()).filter_map(|feature| block.rings_of(feature).next());
    let are_lines = features.iter().any(|flags| flags & feature_flag::LINES != 0);
    let shell_first = feature_part.continued || first_rings.all(|ring| block.ring_flags[ring] & ring_flag::HOLE == 0);
    require(shell_first, "a feature starts with a shell")?;
    if ring_part.is_whole() {
        let mut start = 0;
        let is_closed = |&end: &u32| {
            let (first, last) = (std::mem::replace(&mut start, end as usize), end as usize - 1);
            x[first] == x[last] && y[first] == y[last]
        };
        require(are_lines || block.ring_ends.iter().all(is_closed), "rings are closed")?;
    } else {
        let within_part =
            ring_part.continued <= feature_part.continued && ring_part.continues <= feature_part.continues;
        require(rings == 1 && within_part, "a cut ring has a part to itself")?;
        let anchor = finite(frame, id::ANCHOR)?[..].try_into().map_err(|_| Error::bad("a cut ring has no anchor"))?;
        block.cut = Some(Cut { part: ring_part, anchor });
    }
    Ok(block)
}

fn check_bends(block: &RingBlock, features: &[u8]) -> Result<()> {
    require(block.bends.len() == block.x.len(), "all vertices have a bend, or none")?;
    for (feature, flags) in features.iter().enumerate() {
        for bends in block.rings(feature).map(|ring| ring.bends) {
            let is_allowed = |bend: f64| bend::is_of_curve(bend) && flags & feature_flag::CURVED != 0;
            let are_apart = bends.windows(2).all(|two| two[0] == 0.0 || (two[1] == 0.0 && is_allowed(two[0])));
            require(are_apart && bends[0] == 0.0 && bends[bends.len() - 1] == 0.0, "each curve has its two ends")?;
        }
    }
    Ok(())
}

fn curves(frame: &Frame, rays: usize) -> Result<Option<Box<[Column<f64>; 5]>>> {
    let mut columns: [Column<f64>; 5] = Default::default();
    columns.iter_mut().zip(id::CURVES..).try_for_each(|(column, id)| finite(frame, id).map(|it| *column = it))?;
    if columns.iter().all(|column| column.is_empty()) {
        return Ok(None);
    }
    require(columns.iter().all(|column| column.len() == rays), "columns match in length")?;
    require(columns[4].iter().all(|&bend| bend == 0.0 || bend::is_of_curve(bend)), "each bend names a curve")?;
    Ok(Some(columns.into()))
}

fn faces(frame: &Frame, features: usize) -> Result<FaceBlock> {
    let block = FaceBlock {
        x: finite(frame, id::X)?,
        y: finite(frame, id::Y)?,
        z: finite(frame, id::Z)?,
        vertex_ids: frame.indices(id::VERTEX_IDS)?,
        corners: frame.indices(id::CORNERS)?,
        face_ends: frame.indices(id::FACE_ENDS)?,
        sources: frame.indices(id::SOURCES)?,
        feature_ends: frame.indices(id::FEATURE_ENDS)?,
    };
    let (vertices, corners) = (block.x.len(), &block.corners[..]);
    require(block.y.len() == vertices && block.z.len() == vertices, "coordinates match in number")?;
    require([0, vertices].contains(&block.vertex_ids.len()), "all vertices have an id, or none")?;
    let highest = vectorised(
        #[inline(always)]
        || corners.iter().fold(0, |highest, &corner| highest.max(corner)),
    );
    require(corners.is_empty() || (highest as usize) < vertices, "corners name vertices of the block")?;
    let whole_faces =
        if block.all_triangles() { corners.len() % 3 == 0 } else { partitions(&block.face_ends, 3, corners.len()) };
    require(whole_faces, "faces share out the corners")?;
    require([0, block.face_count()].contains(&block.sources.len()), "all faces have a source, or none")?;
    require(
        (0..block.face_ends.len()).all(|face| block.face(face).len() <= limit::FACE_CORNERS),
        "a face is too large",
    )?;
    require(
        partitions(&block.feature_ends, 0, block.face_count()) && block.feature_ends.len() == features,
        "features share out the faces",
    )?;
    Ok(block)
}

fn heights(frame: &Frame) -> Result<HeightBlock> {
    let (transform, window) = (finite(frame, id::TRANSFORM)?, frame.indices(id::WINDOW)?);
    let (Ok(transform), (&[corner, size, grid_size], [])) = (<[f64; 6]>::try_from(&transform[..]), window.as_chunks())
    else {
        refuse!("the block is malformed: it has no transform or no window");
    };
    let heights = frame.floats(id::HEIGHTS)?;
    let fits =
        |axis: usize| size[axis] > 0 && corner[axis].checked_add(size[axis]).is_some_and(|end| end <= grid_size[axis]);
    require(fits(0) && fits(1), "the window lies in the grid")?;
    require(
        heights.len() == size[0] as usize * size[1] as usize && heights.len() <= MOST_CELLS,
        "heights fill the window",
    )?;
    let is_bounded = transform.iter().all(|value| value.abs() < 1e290) && !heights.iter().any(|z| z.is_infinite());
    require(is_bounded, "coordinates are finite")?;
    Ok(HeightBlock { transform, corner, size, grid_size, heights })
}

fn skeleton(frame: &Frame, features: usize) -> Result<SkeletonBlock> {
    let ends = |id: u16, values: usize, width: usize| {
        let ends = frame.indices(id + 1)?;
        let has_rows = ends.len() == features && ends.iter().all(|&end| (end as usize).is_multiple_of(width));
        require(has_rows && partitions(&ends, 0, values), "features share out the rows of each table").map(|()| ends)
    };
    let mut block = SkeletonBlock::default();
    for ((table, width), id) in block.floats.iter_mut().zip(FLOAT_WIDTHS).zip((id::FLOAT_TABLES..).step_by(2)) {
        let values = finite(frame, id)?;
        *table = Table { ends: ends(id, values.len(), width)?, values };
    }
    for ((table, width), id) in block.numbers.iter_mut().zip(NUMBER_WIDTHS).zip((id::NUMBER_TABLES..).step_by(2)) {
        let values = frame.indices(id)?;
        *table = Table { ends: ends(id, values.len(), width)?, values };
    }
    Ok(block)
}

type Records<const N: usize> = ([Column<f64>; N], Column<u8>, Column<u32>);

fn records<const N: usize>(frame: &Frame) -> Result<Records<N>> {
    let features = frame.indices(id::RECORD_FEATURES)?;
    let mut numbers: [Column<f64>; N] = std::array::from_fn(|_| Column::default());
    for (column, id) in numbers.iter_mut().zip(id::X..) {
        *column = finite(frame, id)?;
        require(column.len() == features.len(), "columns match in length")?;
    }
    Ok((numbers, frame.flags(id::RECORD_FLAGS)?, features))
}

pub(crate) fn decode_attributes(bytes: &Bytes) -> Result<RecordBatch> {
    let frame = Frame::verify(bytes)?;
    match from_ipc(frame.bytes(id::BYTES)?)? {
        (_, Some(batch)) if batch.num_rows() == frame.header.features as usize => Ok(batch),
        _ => refuse!("the block is malformed: its rows do not match its features"),
    }
}
