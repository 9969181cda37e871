//! Reading a layer into the items of the grid.

use bytemuck::Zeroable;

use super::{Chain, EDGES, Entry, Item, Rectangle, SECOND_LAYER, Triangle};
use crate::error::{Error, Result};
use crate::format::{Block, Geometry, Layer};
use crate::geom::hash::{hash_point, scramble};
use crate::geom::predicates::{Point, turn};
use crate::io::{AttributeStore, Source, triangulate};
use crate::pipeline::Context;
use crate::spill::{Dealer, Pile};

/// Exact decisions multiply three coordinates.
const LARGEST: f64 = 1e90;

/// What is known of a layer once it has been read.
pub(crate) struct Loaded {
    pub layer: Layer,
    pub features: u64,
    pub bounds: Rectangle,
}

/// Passes what `make` makes of each block to `take` in order, and fills `kept`.
fn read<T: Send>(
    source: Source,
    kept: &mut AttributeStore,
    make: impl Fn(Block) -> Result<T> + Sync,
    mut take: impl FnMut(T) -> Result<()>,
) -> Result<(Layer, u64)> {
    let (chooser, mut features) = (kept.chooser(), 0);
    let work = |block: Block| {
        let end = block.first_feature + block.features.len() as u64;
        if end >= SECOND_LAYER.into() {
            return Err(Error::bad(format!("there are {SECOND_LAYER} features or more")).remedy("split the layer"));
        }
        Ok((end, chooser.encode(&block)?, make(block)?))
    };
    let layer = source.run(8, work, |(end, attributes, made)| {
        features = features.max(end);
        kept.add(attributes).and_then(|()| take(made))
    })?;
    Ok((layer, features))
}

pub(crate) fn check_size(size: f64, feature: u32) -> Result<()> {
    if size > LARGEST {
        let cause = format!("a coordinate of {size:e} is too large to decide with exactly");
        return Err(Error::bad(cause).at(format_args!("feature {}", feature & !SECOND_LAYER)).remedy("scale it down"));
    }
    Ok(())
}

/// Appends the chains of a ring or of a piece of one, without its repeated points.
fn add_chains(mut points: impl Iterator<Item = Point>, blank: &Chain, chains: &mut Vec<Chain>) {
    let Some(mut last) = points.next() else { return };
    loop {
        let mut chain = *blank;
        let (mut edges, mut bounds) = (0, Rectangle::of([last; 2]));
        chain.points[0] = last;
        for point in points.by_ref() {
            if point != last {
                edges += 1;
                (chain.points[edges], last, bounds) = (point, point, bounds.union(Rectangle::of([point; 2])));
                if edges == EDGES {
                    break;
                }
            }
        }
        if edges == 0 {
            return;
        }
        (chain.edges, chain.entry) = (edges as u8, Entry { bounds, mask: (1 << edges) - 1, item: 0 });
        chains.push(chain);
    }
}

/// Gathers the chains of one or two layers, in the order of their features and rings.
pub(crate) struct ChainLoader {
    is_limited: bool,
    dealer: Dealer<Chain>,
    vertices: u64,
    /// The first point of the ring under way, and its number.
    ring: Option<(Point, u64)>,
}

impl ChainLoader {
    pub fn new(context: &Context, resident_bytes: usize) -> Self {
        Self { is_limited: true, dealer: Dealer::new(context, 1, resident_bytes), vertices: 0, ring: None }
    }

    /// Lifts the limit on coordinates, for an operation that never multiplies them as floats.
    pub fn of_any_size(self) -> Self {
        Self { is_limited: false, ..self }
    }

    /// The source is chained. `mark` is set in the number of each feature.
    pub fn load(&mut self, source: Source, mark: u32, kept: &mut AttributeStore) -> Result<Loaded> {
        self.load_with(source, mark, kept, |_| (Vec::new(), ()), Ok)
    }

    /// `look` gives the groups of a block's features, if there are any, and something to pass to `take`.
    pub fn load_with<T: Send>(
        &mut self,
        source: Source,
        mark: u32,
        kept: &mut AttributeStore,
        look: impl Fn(&Block) -> (Vec<u16>, T) + Sync,
        mut take: impl FnMut(T) -> Result<()>,
    ) -> Result<Loaded> {
        let make = |block: Block| {
            let ((groups, seen), mut chains) = (look(&block), Vec::new());
            if let Geometry::Rings(rings) = &block.geometry {
                chains.reserve(rings.x.len() / EDGES + rings.ring_ends.len());
                for (feature, number) in (0..block.features.len()).zip(block.first_feature as u32..) {
                    let blank = Chain {
                        feature: number | mark,
                        group: groups.get(feature).copied().unwrap_or(0),
                        ..Chain::zeroed()
                    };
                    for ring in rings.rings(feature) {
                        add_chains(ring.x.iter().zip(ring.y).map(|(&x, &y)| [x, y]), &blank, &mut chains);
                    }
                }
            }
            Ok((chains, seen))
        };
        let mut bounds = Rectangle::EMPTY;
        let (layer, features) = read(source, kept, make, |(chains, seen)| {
            chains.into_iter().try_for_each(|chain| self.add(chain, &mut bounds))?;
            take(seen)
        })?;
        Ok(Loaded { layer, features, bounds })
    }

    /// A ring that passes its first point at the end of a chain counts as two, which covers the same.
    #[inline]
    fn add(&mut self, mut chain: Chain, bounds: &mut Rectangle) -> Result<()> {
        chain.opens_ring = self.ring.is_none().into();
        let (start, number) = *self.ring.get_or_insert((chain.points[0], self.vertices));
        chain.numbers = [self.vertices, self.vertices + u64::from(chain.edges)];
        if chain.points().last() == Some(&start) {
            (chain.numbers[1], self.ring) = (number, None);
        }
        if self.is_limited {
            check_size(chain.entry.bounds.magnitude(), chain.feature)?;
        }
        *bounds = bounds.union(chain.entry.bounds);
        self.vertices += u64::from(chain.edges);
        self.dealer.push(0, chain)
    }

    pub fn finish(self) -> Result<Pile<Chain>> {
        Ok(self.dealer.finish()?.remove(0))
    }
}

/// What the edges and faces of a mesh say about its closing.
#[derive(Clone, Copy, Default)]
pub(crate) struct Closure {
    /// Hashes of the edges that border an odd number of faces: within a feature, and in all.
    unpaired: [u64; 2],
    /// Whether some face looks down, and whether some face looks up.
    looks: [bool; 2],
}

impl Closure {
    pub fn each_feature_closes(&self) -> bool {
        self.unpaired[0] == 0
    }

    pub fn layer_closes(&self) -> bool {
        self.unpaired[1] == 0
    }

    pub fn looks_both_ways(&self) -> bool {
        self.looks == [true; 2]
    }

    fn add(&mut self, other: Self) {
        self.unpaired = [0, 1].map(|at| self.unpaired[at] ^ other.unpaired[at]);
        self.looks = [0, 1].map(|at| self.looks[at] || other.looks[at]);
    }

    fn of(triangle: &Triangle) -> Self {
        let hashes = triangle.corners.map(hash_point);
        let hash = |salt: u64| {
            let ends = (0..3).map(|at| [hashes[at], hashes[(at + 1) % 3]]).filter(|[from, to]| from != to);
            ends.fold(0, |all, [from, to]| all ^ scramble(from.wrapping_add(to) ^ salt))
        };
        let area = turn(triangle.edge(0)[0], triangle.edge(1)[0], triangle.edge(2)[0]);
        Self { unpaired: [hash(scramble(triangle.feature().into())), hash(0)], looks: [area < 0.0, area > 0.0] }
    }
}

/// Gathers the triangles of a chained mesh, in the order of their features.
pub(crate) fn load_triangles(
    source: Source,
    kept: &mut AttributeStore,
    resident_bytes: usize,
) -> Result<(Loaded, Pile<Triangle>, Closure)> {
    let make = |block: Block| {
        let (block, mut triangles, mut corners) = (block.expanded(), Vec::new(), Vec::new());
        if let Geometry::Faces(faces) = &block.geometry {
            triangles.reserve(faces.face_count());
            for (feature, number) in (0..block.features.len()).zip(block.first_feature..) {
                for face in faces.faces_of(feature) {
                    faces.load_face(face, &mut corners);
                    check_size(corners.as_flattened().iter().fold(0.0, |most, it| it.abs().max(most)), number as u32)?;
                    triangulate(&corners, |three| triangles.push(Triangle::new(number, three.map(|at| corners[at]))));
                }
            }
        }
        let mut closure = Closure::default();
        triangles.iter().for_each(|triangle| closure.add(Closure::of(triangle)));
        Ok((triangles, closure))
    };
    let mut dealer = Dealer::new(&source.context, 1, resident_bytes);
    let (mut closure, mut bounds) = (Closure::default(), Rectangle::EMPTY);
    let (layer, features) = read(source, kept, make, |(triangles, of_block)| {
        closure.add(of_block);
        triangles.into_iter().try_for_each(|triangle: Triangle| {
            bounds = bounds.union(triangle.entry.bounds);
            dealer.push(0, triangle)
        })
    })?;
    Ok((Loaded { layer, features, bounds }, dealer.finish()?.remove(0), closure))
}
