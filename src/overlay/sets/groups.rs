//! Which features `dissolve` merges.

use arrow_schema::Schema;

use crate::error::Result;
use crate::format::Block;
use crate::format::attributes::group_keys;
use crate::geom::hash::scramble;
use crate::plane::NONE;
use crate::spill::{Keyed, Paged, Room, Sorter};

pub(super) enum Grouping {
    All,
    /// These features, each on its own.
    Each(Paged<u32>),
    /// For each feature the first of its group, or `NONE` if it was skipped.
    By(Paged<u32>),
}

impl Grouping {
    pub fn of(&self, feature: u32) -> u32 {
        match self {
            Self::All => 0,
            Self::Each(_) => feature,
            Self::By(leaders) => leaders.get(feature as usize),
        }
    }

    /// The first feature of each group.
    pub fn leaders(&self) -> Box<dyn Iterator<Item = u32> + '_> {
        match self {
            Self::All => Box::new(0..1),
            Self::Each(features) => Box::new(features.iter()),
            Self::By(leaders) => Box::new((0..leaders.len() as u32).filter(|&feature| self.of(feature) == feature)),
        }
    }

    /// Takes the members that [`members`] made.
    pub fn by(members: Sorter<Keyed>, room: &Room) -> Result<Self> {
        let (mut members, mut by_feature) = (members.finish()?, room.sorter::<[u32; 2]>(1));
        while let Some(first) = members.next()? {
            by_feature.push([first.number as u32; 2])?;
            while let Some(member) = members.next_if(|next| next.key == first.key)? {
                by_feature.push([member.number as u32, first.number as u32])?;
            }
        }
        drop(members);
        let (mut by_feature, mut leaders) = (by_feature.finish()?, room.paged(1));
        while let Some([feature, leader]) = by_feature.next()? {
            (leaders.len()..feature as usize).for_each(|_| leaders.push(NONE));
            leaders.push(leader);
        }
        Ok(Self::By(leaders))
    }
}

/// For each feature of a block a hash of its group, and those that begin in it under their groups' keys.
pub(super) fn members(columns: &Schema, block: &Block) -> (Vec<u16>, Vec<Keyed>) {
    if columns.fields().is_empty() {
        return Default::default();
    }
    let keys = group_keys(columns, block.attributes.as_ref(), block.features.len());
    let hashes =
        keys.iter().map(|key| key.iter().fold(0, |hash, &byte| scramble(hash ^ u64::from(byte))) as u16).collect();
    let member = |(key, number)| Keyed { key, number, payload: Vec::new() };
    (hashes, keys.into_iter().zip(block.first_feature..).skip(block.part.continued.into()).map(member).collect())
}
