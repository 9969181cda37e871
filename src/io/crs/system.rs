//! What a definition says, whichever dialect said it. Angles are in degrees and lengths in metres.

use super::projection::Projection;
use super::units::Unit;

/// About 5 mm on the ground: enough for angles printed with eight decimals.
const ANGLE_TOLERANCE: f64 = 5e-8;
pub(super) const LENGTH_TOLERANCE: f64 = 1e-3;

pub(super) fn same_angle(a: f64, b: f64) -> bool {
    let apart = (a - b).rem_euclid(360.0);
    apart.min(360.0 - apart) <= ANGLE_TOLERANCE
}

/// A CRS. If it is compound, all fields but `compound` describe its horizontal part.
#[derive(Clone, Debug)]
pub(super) struct System {
    pub name: String,
    pub code: Option<String>,
    pub kind: Kind,
    /// Of x and y.
    pub unit: Unit,
    pub axes: Axes,
    pub compound: Option<Compound>,
    /// The text says more than these fields hold, so they must not be compared or written out.
    pub partial: bool,
}

#[derive(Clone, Debug)]
pub(super) enum Kind {
    Geographic(Base),
    Projected(Base, Projection),
    Geocentric(Base),
    /// A site grid with no tie to the Earth.
    Local,
    /// Vertical, temporal, or lacking a part that its keyword requires.
    Other,
}

/// The geographic CRS that a system is, or is built on.
#[derive(Clone, Debug)]
pub(super) struct Base {
    pub name: String,
    pub code: Option<String>,
    pub datum: String,
    pub datum_code: Option<String>,
    pub ellipsoid: Ellipsoid,
    pub meridian: Meridian,
    pub unit: Unit,
    pub to_wgs84: Option<Helmert>,
}

/// Three shifts in metres, three position-vector rotations in arc-seconds, and parts per million of scale.
pub(super) type Helmert = [f64; 7];

#[derive(Clone, Debug)]
pub(super) struct Ellipsoid {
    pub name: String,
    pub semi_major: f64,
    /// Zero for a sphere.
    pub inverse_flattening: f64,
}

#[derive(Clone, Debug)]
pub(super) struct Meridian {
    pub name: String,
    pub longitude: f64,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Axes {
    /// The text lists its axes. Otherwise they are the usual ones for its kind and method.
    pub stated: bool,
    pub y_first: bool,
    pub westward: bool,
    pub southward: bool,
    /// There is a third axis, for the height above the ellipsoid.
    pub height: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Compound {
    pub name: String,
    pub code: Option<String>,
    pub vertical: Vertical,
}

#[derive(Clone, Debug)]
pub(super) struct Vertical {
    pub name: String,
    pub code: Option<String>,
    pub datum: String,
    pub unit: Unit,
    pub downward: bool,
}

impl System {
    pub fn new(name: &str, code: Option<String>, mut kind: Kind, unit: Unit, mut axes: Axes) -> Self {
        if let Kind::Projected(_, projection) = &mut kind {
            projection.reconcile(&mut axes);
        }
        let partial = matches!(kind, Kind::Geocentric(_) | Kind::Other);
        Self { name: name.to_owned(), code, kind, unit, axes, compound: None, partial }
    }

    pub fn geographic(base: Base) -> Self {
        let (name, code, unit) = (base.name.clone(), base.code.clone(), base.unit.clone());
        Self::new(&name, code, Kind::Geographic(base), unit, Axes { y_first: true, ..Axes::default() })
    }

    /// A system of which only the name and code are understood.
    pub fn other(name: &str, code: Option<String>) -> Self {
        Self::new(name, code, Kind::Other, Unit::metre(), Axes::default())
    }

    /// Makes this the horizontal part of a compound CRS. `None` stands for any other part than one vertical CRS.
    pub fn compounded(mut self, name: &str, code: Option<String>, vertical: Option<Vertical>) -> Self {
        match vertical.filter(|_| self.compound.is_none()) {
            Some(vertical) => self.compound = Some(Compound { name: name.to_owned(), code, vertical }),
            None => self = Self { name: name.to_owned(), code, compound: None, partial: true, ..self },
        }
        self
    }

    /// Attaches a transformation to another datum. `None` stands for any but a Helmert one to WGS 84.
    pub fn bound(mut self, to_wgs84: Option<Helmert>) -> Self {
        self.partial |= to_wgs84.is_none();
        if let Some(base) = self.base_mut() {
            base.to_wgs84 = to_wgs84;
        }
        self
    }

    pub fn full_name(&self) -> &str {
        self.compound.as_ref().map_or(&self.name, |compound| &compound.name)
    }

    pub fn full_code(&self) -> Option<&str> {
        self.compound.as_ref().map_or(&self.code, |compound| &compound.code).as_deref()
    }

    pub fn base(&self) -> Option<&Base> {
        match &self.kind {
            Kind::Geographic(base) | Kind::Projected(base, _) | Kind::Geocentric(base) => Some(base),
            Kind::Local | Kind::Other => None,
        }
    }

    pub fn base_mut(&mut self) -> Option<&mut Base> {
        match &mut self.kind {
            Kind::Geographic(base) | Kind::Projected(base, _) | Kind::Geocentric(base) => Some(base),
            Kind::Local | Kind::Other => None,
        }
    }

    /// Compares the horizontal parts in everything but their datums, names and axis order.
    pub fn same_numbers(&self, other: &Self) -> bool {
        let same_kind = match (&self.kind, &other.kind) {
            (Kind::Geographic(ours), Kind::Geographic(theirs)) => ours.same_numbers(theirs),
            (Kind::Projected(ours, our_projection), Kind::Projected(theirs, their_projection)) => {
                ours.same_numbers(theirs) && our_projection.same_as(their_projection, &ours.ellipsoid)
            }
            (Kind::Local, Kind::Local) => true,
            _ => false,
        };
        same_kind
            && self.unit.same_size(&other.unit)
            && (self.axes.westward, self.axes.southward) == (other.axes.westward, other.axes.southward)
    }
}

impl Base {
    fn same_numbers(&self, other: &Self) -> bool {
        let (ours, theirs) = (&self.ellipsoid, &other.ellipsoid);
        // The inverse flattenings of GRS 1980 and WGS 84 are 1.5e-6 apart.
        (ours.semi_major - theirs.semi_major).abs() <= LENGTH_TOLERANCE
            && (ours.inverse_flattening - theirs.inverse_flattening).abs() <= 5e-7
            && same_angle(self.meridian.longitude, other.meridian.longitude)
    }
}

impl Ellipsoid {
    pub fn new(name: &str, semi_major: f64, inverse_flattening: f64) -> Option<Self> {
        let is_sound = semi_major.is_finite()
            && semi_major > 0.0
            && inverse_flattening.is_finite()
            && (inverse_flattening == 0.0 || inverse_flattening > 1.0);
        is_sound.then(|| Self { name: name.to_owned(), semi_major, inverse_flattening })
    }

    pub fn from_axes(name: &str, semi_major: f64, semi_minor: f64) -> Option<Self> {
        Self::new(name, semi_major, if semi_major == semi_minor { 0.0 } else { semi_major / (semi_major - semi_minor) })
    }

    pub fn flattening(&self) -> f64 {
        if self.inverse_flattening == 0.0 { 0.0 } else { 1.0 / self.inverse_flattening }
    }
}

impl Meridian {
    pub const PARIS: f64 = 2.337_229_17;

    pub fn greenwich() -> Self {
        Self { name: "Greenwich".to_owned(), longitude: 0.0 }
    }
}

impl Axes {
    /// Takes the name and the direction of each axis.
    pub fn new(axes: &[(&str, &str)]) -> Self {
        let [(first_name, first), (_, second), ..] = axes else { return Self::default() };
        let (stated, height) = (true, axes.len() > 2);
        if first.eq_ignore_ascii_case(second) {
            // Around a pole both axes point north, or both south, along different meridians.
            return Self {
                y_first: first_name.to_ascii_lowercase().starts_with("north"),
                stated,
                height,
                ..Self::default()
            };
        }
        let points = |way: &str| first.eq_ignore_ascii_case(way) || second.eq_ignore_ascii_case(way);
        let y_first = first.eq_ignore_ascii_case("north") || first.eq_ignore_ascii_case("south");
        Self { stated, y_first, westward: points("west"), southward: points("south"), height }
    }

    /// The name and the direction of each axis, in order.
    pub fn listed(self, geographic: bool) -> Vec<(&'static str, &'static str)> {
        let mut x = if self.westward { ("Westing", "west") } else { ("Easting", "east") };
        let mut y = if self.southward { ("Southing", "south") } else { ("Northing", "north") };
        if geographic {
            (x.0, y.0) = ("Longitude", "Latitude");
        }
        let horizontal = if self.y_first { [y, x] } else { [x, y] };
        horizontal.into_iter().chain(self.height.then_some(("Ellipsoidal height", "up"))).collect()
    }
}

/// Takes a transformation's method name and its values, in the order and units of [`Helmert`].
pub(super) fn helmert(method: &str, values: &[f64]) -> Option<Helmert> {
    let method = method.to_ascii_lowercase();
    match *values {
        [x, y, z] if method.starts_with("geocentric translation") => Some([x, y, z, 0.0, 0.0, 0.0, 0.0]),
        [x, y, z, rx, ry, rz, scale] if method.starts_with("position vector") => Some([x, y, z, rx, ry, rz, scale]),
        [x, y, z, rx, ry, rz, scale] if method.starts_with("coordinate frame") => Some([x, y, z, -rx, -ry, -rz, scale]),
        _ => None,
    }
}
