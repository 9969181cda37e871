//! Loose wedges to faces.
//!
//! A wedge is the start of one edge and the end of another. Once those are paired, each wedge has one
//! that follows it, and the cycles are the faces.

use bytemuck::{Pod, Zeroable};

use super::pairing::{Half, Pairing};
use super::{Break, Gathered, OnBreak, beyond_the_rows, gather, tell};
use crate::error::{Error, Result};
use crate::format::{Block, limit};
use crate::geom::hash::{hash_point, ordered, scramble};
use crate::geom::ray::Wedge;
use crate::geom::vector::Vector;
use crate::io::Source;
use crate::io::build::{Draft, FaceCutter, block_of_points, check_size};
use crate::pipeline::{Notice, Share};
use crate::plane::NONE;
use crate::spill::{Paged, Room, paging};

const NO_FACE: Notice = Notice("loops of fewer than three wedges, which make no face and are left out: {}");

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
struct Record {
    feature: u64,
    /// The same for all wedges of a face: zeros, unless the wedges come from known faces.
    face: [u64; 2],
    /// 0 for the first corner of a face.
    follows: u64,
    /// Position, next, previous and normal.
    vectors: [[u64; 3]; 4],
}

impl Record {
    fn of(wedge: Wedge, leads: Option<bool>) -> Self {
        // In the order of x, neighbouring faces stay near each other.
        let face = [ordered(wedge.origin[0]), scramble(hash_point(wedge.origin)) ^ hash_point(wedge.normal)];
        let vectors = [wedge.position, wedge.next, wedge.previous, wedge.normal].map(|vector| vector.map(f64::to_bits));
        Self {
            feature: wedge.feature,
            face: leads.map_or([0; 2], |_| face),
            follows: (leads != Some(true)).into(),
            vectors,
        }
    }

    fn position(&self) -> Vector {
        self.vectors[0].map(f64::from_bits)
    }

    fn half(self, starts: bool) -> Half {
        let [position, next, previous, normal] = self.vectors.map(|vector| vector.map(f64::from_bits));
        Half { position, direction: if starts { next } else { previous.map(|part| -part) }, starts, normal }
    }
}

struct Chainer {
    room: Room,
    wedges: Paged<Record>,
    next: Paged<u32>,
    pairing: Pairing,
    corners: Vec<Vector>,
    on_break: OnBreak,
}

pub(super) fn chain(source: Source, on_break: OnBreak) -> Result<Source> {
    let records = |block: &Block| {
        let mut records = Vec::new();
        block.for_each_wedge(|wedge, leads| records.push(Record::of(wedge, leads)));
        records
    };
    let Gathered { context, layer, mut records, flags, attributes } = gather(source, records)?;
    let room = Room::of(&context, Share::Reader).eighths(6);
    let (wedges, next, pairing) = (room.paged(2), room.paged(8), Pairing::in_space(&room.part(3)));
    let mut chainer = Chainer { room, wedges, next, pairing, corners: Vec::new(), on_break };
    Ok(Source::new(&context, layer, true, move |feed, _| {
        let mut cutter = FaceCutter::new(|draft: Draft<Vector>| {
            let attributes = attributes.clone();
            let faces =
                |corners: &[Vector], face_ends, feature_ends| Ok(block_of_points(corners, face_ends, feature_ends));
            feed.job(draft.bytes(), move |emit| emit(attributes.attach(draft.into_block(faces)?)?))
        });
        paging(|| {
            for feature in 0..flags.len() {
                while let Some(first) = records.peek().copied().filter(|wedge| wedge.feature == feature) {
                    chainer.wedges.truncate(0);
                    while let Some(wedge) =
                        records.next_if(|next| (next.feature, next.face) == (feature, first.face))?
                    {
                        chainer.wedges.push(wedge);
                    }
                    chainer.run(feature, |face| cutter.face(face))?;
                }
                cutter.end_object()?;
            }
            cutter.flush()
        })?;
        records.next()?.map_or(Ok(flags.len()), |wedge| Err(beyond_the_rows(wedge.feature)))
    }))
}

impl Chainer {
    fn run(&mut self, feature: u64, mut each: impl FnMut(&[Vector]) -> Result<()>) -> Result<()> {
        let (wedges, next) = (&self.wedges, &mut self.next);
        let halves = u32::try_from(2 * wedges.len()).map_err(|_| {
            Error::bad("it has over two billion wedges").at(format_args!("feature {feature}")).remedy("split it")
        })?;
        next.fill(wedges.len(), NONE);
        let half = |number: u32| wedges.get(number as usize / 2).half(number.is_multiple_of(2));
        let link = |start: u32, end: u32| {
            next.set(start as usize / 2, end / 2);
            Ok(())
        };
        for number in self.pairing.run(0..halves, &half, link)?.iter() {
            tell(&self.on_break, Break::UnpairedWedge, feature, half(number).position)?;
        }
        for first in 0..wedges.len() {
            let mut wedge = first;
            self.corners.clear();
            while next.get(wedge) != NONE && self.corners.len() <= limit::FACE_CORNERS {
                self.corners.push(wedges.get(wedge).position());
                wedge = std::mem::replace(next.at(wedge), NONE) as usize;
            }
            match self.corners.len() {
                count if count > limit::FACE_CORNERS => check_size(count as u64)?,
                count if count == 0 || wedge != first => {}
                1 | 2 => self.room.context.count(NO_FACE, 1),
                _ => each(&self.corners)?,
            }
        }
        Ok(())
    }
}
