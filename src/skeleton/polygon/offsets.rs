//! The offsets of polygons, as contours of their skeletons.

use super::{Sweeping, check_valid, each_whole, sweep, unless_bad};
use crate::error::{Error, Result};
use crate::format::{Block, Kind, Layer, feature_flag};
use crate::geom::hash::{from_ordered, ordered};
use crate::io::{Emit, PolygonBuilder, Skeleton, Source};
use crate::pipeline::Share;
use crate::plane::{Region, Validator};
use crate::skeleton::Request;
use crate::skeleton::sheets::sort_along;
use crate::spill::Room;

/// Leaves the offset in the region's outline.
fn contour(skeleton: &Skeleton, distance: f64, region: &mut Region, room: &Room) -> Result<()> {
    // A face, whether its edge starts or ends here, and the point.
    let mut ends = room.sorter::<[u64; 3]>(1);
    skeleton.for_each_crossing(distance, |[x, y, _], spoke, rises| {
        let mut sides = [!rises, rises].into_iter().zip(spoke.faces);
        sides.try_for_each(|(starts, face)| {
            ends.push([u64::from(face) << 1 | u64::from(starts), ordered(x), ordered(y)])
        })
    })?;
    let (mut ends, mut line) = (ends.finish()?, Vec::new());
    let weight = if skeleton.facts.last().is_some_and(|facts| facts.direction > 0.0) { -1 } else { 1 };
    while let Some([face, ..]) = ends.peek().copied() {
        line.clear();
        while let Some([key, x, y]) = ends.next_if(|next| next[0] >> 1 == face >> 1)? {
            line.push((key & 1 == 1, [x, y].map(from_ordered)));
        }
        sort_along(&mut line, |&(_, [x, y])| [x, y, 0.0]);
        let [starts, stops] =
            [true, false].map(|wanted| line.iter().filter(move |(starts, _)| *starts == wanted).map(|it| it.1));
        if 2 * starts.clone().count() != line.len() {
            let [x, y] = line[0].1;
            return Err(Error::bad(format!("the edge of the skeleton at ({x}, {y}) has only one end")));
        }
        starts
            .zip(stops)
            .filter(|(from, to)| from != to)
            .try_for_each(|(from, to)| region.add_path(&[from, to], [weight, 0]))?;
    }
    region.finish().map(drop)
}

/// Builds the offsets of some features of a block.
struct Offsets<'a> {
    request: &'a Request,
    room: Room,
    region: Region,
    builder: PolygonBuilder,
    first: u64,
    /// The feature in the block and the distance of each so far.
    rows: Vec<(usize, f64)>,
}

impl<'a> Offsets<'a> {
    fn new(request: &'a Request, block: &Block, room: &Room) -> Self {
        let first = block.first_feature * request.distances.len() as u64;
        let region = Region::new(&room.part(2), |[winding, _]| winding > 0);
        Self {
            request,
            room: room.part(4),
            region,
            builder: PolygonBuilder::for_outlines(&room.context, first),
            first,
            rows: Vec::new(),
        }
    }

    fn add(
        &mut self,
        (block, feature): (&Block, usize),
        distance: f64,
        skeleton: &Skeleton,
        emit: &mut Emit<'_>,
    ) -> Result<()> {
        contour(skeleton, distance, &mut self.region, &self.room)?;
        let outline = &self.region.outline;
        self.request
            .totals
            .change(|totals| (0..outline.rings.len()).for_each(|ring| totals.area.add(outline.area(ring))));
        self.rows.push((feature, distance));
        let emit = &mut |made| emit(self.request.with_rows(made, block, &self.rows, self.first)?);
        self.builder.outline(outline, block.features[feature] & feature_flag::NULL, emit)
    }

    fn flush(&mut self, block: &Block, emit: &mut Emit<'_>) -> Result<()> {
        self.builder.flush(&mut |made| emit(self.request.with_rows(made, block, &self.rows, self.first)?))
    }
}

pub(in crate::skeleton) fn offsets(source: Source, request: Request) -> Source {
    let layer = Layer { schema: request.schema.clone(), ..source.layer.clone() };
    each_whole(source, layer, request, |whole, request, room, emit| {
        let (block, mut validator) = (&whole.block, Validator::new(&room.part(8)));
        let mut offsets = Offsets::new(request, block, &room.part(4));
        whole.for_each(&room.part(8), |feature, outline| {
            let side = |is_outward: bool| {
                let sizes = request
                    .distances
                    .iter()
                    .filter(|&&distance| (distance > 0.0) == is_outward)
                    .map(|distance| distance.abs());
                let how = |until: f64| Sweeping {
                    is_outward,
                    until: Some(until),
                    mitre_limit: request.mitre_limit,
                    with_sheets: false,
                };
                sizes.reduce(f64::max).map(|until| sweep(outline, &how(until), request, &room.eighths(6))).transpose()
            };
            let made = check_valid(outline, &mut validator).and_then(|()| Ok([side(false)?, side(true)?]));
            let Some(skeletons) = unless_bad(&room.context, request, block.first_feature + feature as u64, made)?
            else {
                return Ok(());
            };
            request.distances.iter().try_for_each(|&distance| {
                skeletons[usize::from(distance > 0.0)]
                    .iter()
                    .try_for_each(|skeleton| offsets.add((block, feature), distance, skeleton, emit))
            })
        })?;
        offsets.flush(block, emit)
    })
}

/// The offsets of stored skeletons.
pub(in crate::skeleton) fn stored_offsets(source: Source, request: Request) -> Source {
    let context = source.context.clone();
    let layer =
        Layer { kind: Kind::Polygons, skeleton_of: None, schema: request.schema.clone(), ..source.layer.clone() };
    Source::new(&context.clone(), layer, true, move |feed, _| {
        let room = Room::new(&context, context.share(Share::Reader) / 2 + request.spare_bytes);
        let (mut current, mut features, emit) = (None, 0, &mut |block| feed.block(block));
        source.for_each_skeleton(&room.part(2), |block, feature, skeleton| {
            let offsets = current.get_or_insert_with(|| Offsets::new(&request, block, &room.part(2)));
            request
                .distances
                .iter()
                .try_for_each(|&distance| offsets.add((block, feature), distance, skeleton, emit))?;
            features += request.distances.len() as u64;
            current
                .take_if(|_| feature + 1 == block.features.len())
                .map_or(Ok(()), |mut offsets| offsets.flush(block, emit))
        })?;
        Ok(features)
    })
}
