//! Checking polygons, a whole feature at a time.

use super::defects::Defects;
use super::verdicts::{self, Verdicts};
use crate::error::Result;
use crate::geom::predicates::turn;
use crate::io::{Source, Whole};
use crate::pipeline::{self, Share, Submit};
use crate::plane::{Outline, Validator};
use crate::spill::{Room, paging};

/// The most memory that the sweep takes for a point.
const POINT_BYTES: usize = 160;

/// A first feature, and the verdicts from there on.
type Judged = (u64, Vec<u8>);

enum Task {
    ToDo(Box<Whole>, Room),
    Done(Judged),
}

pub(super) fn check(source: Source, defects: &Defects, verdicts: &mut Verdicts) -> Result<()> {
    let context = source.context.clone();
    // This pipeline is fed by another, whose queue is as large.
    let room = Room::new(&context, context.share(Share::Operation) / 4);
    let read = |submit: &mut Submit<'_, Task>| {
        source.for_each_whole(&room, |whole| {
            let bytes = whole.points() * POINT_BYTES;
            match Room::for_worker(&context, bytes) {
                Some(room) => submit(2 * bytes, Task::ToDo(whole.into(), room)),
                None => submit(0, Task::Done(judge(&whole, &room, defects)?)),
            }
        })
    };
    let work = |task| match task {
        Task::ToDo(whole, room) => judge(&whole, &room, defects),
        Task::Done(judged) => Ok(judged),
    };
    pipeline::run(&context, read, work, |(first, found)| verdicts.add(first, &found)).map(drop)
}

fn judge(whole: &Whole, room: &Room, defects: &Defects) -> Result<Judged> {
    let (mut validator, mut found) = (Validator::new(room), Vec::new());
    let judge = |at: usize, outline: &Outline| {
        let (mut is_valid, mut outcome) = (true, Ok(()));
        validator.run(outline, |flaw, [x, y]| {
            is_valid = false;
            if outcome.is_ok() {
                outcome = defects.add(whole.block.first_feature + at as u64, flaw.name(), [x, y, f64::NAN]);
            }
        })?;
        let is_simple = is_valid && outline.rings.len() == 1;
        found.push(verdicts::of(is_simple, is_simple && turns_one_way(outline)));
        outcome
    };
    paging(|| whole.for_each(room, judge))?;
    Ok((whole.block.first_feature, found))
}

fn turns_one_way(outline: &Outline) -> bool {
    let corners = outline.ring(0).chain(outline.ring(0).skip(1).take(1));
    let turns = corners.clone().zip(corners.clone().skip(1)).zip(corners.skip(2)).map(|((a, b), c)| turn(a, b, c));
    let mut sides = turns.filter(|&area| area != 0.0).map(|area| area > 0.0);
    sides.next().is_some_and(|first| sides.all(|side| side == first))
}
