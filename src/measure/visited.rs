//! The sums of one block, before they are joined with any other's. A shard's part is a series of these.

use arrow_array::RecordBatch;

use super::measurer::Measurer;
use super::sums::Sums;
use crate::error::{Error, Result};
use crate::format::{Block, Geometry, Part};
use crate::io::shards::{split_rows, with_rows};

const HEAD_WORDS: usize = 5;

pub(super) enum Role {
    Features,
    /// Of a ring that spans blocks, with whether it is a hole.
    Piece(Part, bool),
    Loose,
    Rows,
}

pub(super) struct Visited<const N: usize> {
    pub first_feature: u64,
    pub part: Part,
    pub role: Role,
    pub count: usize,
    pub sums: Vec<Sums<N>>,
    /// Whose each of the sums is, in a loose block.
    pub features: Vec<u64>,
    pub attributes: Option<RecordBatch>,
}

fn bits(part: Part) -> u64 {
    u64::from(part.continued) | u64::from(part.continues) << 1
}

fn part_of(bits: u64) -> Part {
    Part { continued: bits & 1 != 0, continues: bits & 2 != 0 }
}

impl<const N: usize> Visited<N> {
    pub fn of(measurer: &impl Measurer<N>, mut block: Block) -> Result<Self> {
        let role = match &block.geometry {
            Geometry::Rows => Role::Rows,
            Geometry::Rays(_) | Geometry::Wedges(_) => Role::Loose,
            Geometry::Rings(rings) => {
                rings.cut.map_or(Role::Features, |cut| Role::Piece(cut.part, rings.ring(0).is_hole()))
            }
            _ => Role::Features,
        };
        let (first_feature, part, count, attributes) =
            (block.first_feature, block.part, block.features.len(), block.attributes.take());
        let (mut sums, mut features) = (Vec::new(), Vec::new());
        match role {
            Role::Rows => {}
            Role::Loose => measurer.visit(block, |feature, own| (features.push(feature), sums.push(own)).0)?,
            _ => sums = measurer.visit_chained(block)?,
        }
        Ok(Self { first_feature, part, role, count, sums, features, attributes })
    }

    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let role = match self.role {
            Role::Features => 0,
            Role::Loose => 1,
            Role::Rows => 2,
            Role::Piece(part, is_hole) => 8 | u64::from(is_hole) << 2 | bits(part),
        };
        let head: [u64; HEAD_WORDS] =
            [self.first_feature, bits(self.part), role, self.count as u64, self.features.len() as u64];
        let mut bytes = bytemuck::cast_slice(&[&head, &self.features[..]].concat()).to_vec();
        self.sums.iter().for_each(|sums| sums.pieces().iter().for_each(|piece| bytes.extend_from_slice(piece)));
        with_rows(bytes, self.attributes.as_ref())
    }

    pub fn from_bytes(bytes: Vec<u8>) -> Result<Self> {
        let (bytes, attributes) = split_rows(bytes)?;
        let mut words = bytes.as_chunks().0.iter().map(|&word| u64::from_le_bytes(word));
        let [first_feature, part, role, count, loose] = [(); HEAD_WORDS].map(|()| words.next().unwrap_or(0));
        let features: Vec<u64> = words.take(loose as usize).collect();
        let sums = bytes.get(8 * (HEAD_WORDS + features.len())..).ok_or_else(|| Error::bad("a part is malformed"))?;
        let role = match role {
            0 => Role::Features,
            1 => Role::Loose,
            2 => Role::Rows,
            _ => Role::Piece(part_of(role), role & 4 != 0),
        };
        let sums = sums.chunks_exact(Sums::<N>::BYTES).map(Sums::from_bytes).collect();
        Ok(Self { first_feature, part: part_of(part), role, count: count as usize, sums, features, attributes })
    }
}
