//! Units of length and of angle.

const US_SURVEY_FOOT: f64 = 1200.0 / 3937.0;

#[derive(Clone, Debug)]
pub(super) struct Unit {
    pub name: String,
    /// In metres or in degrees. Finite and positive.
    pub size: f64,
}

impl Unit {
    pub fn metre() -> Self {
        Self { name: "metre".to_owned(), size: 1.0 }
    }

    pub fn degree() -> Self {
        Self { name: "degree".to_owned(), size: 1.0 }
    }

    pub fn linear(name: &str, metres: f64) -> Option<Self> {
        (metres.is_finite() && metres > 0.0).then(|| Self { name: name.to_owned(), size: metres })
    }

    /// Texts give the size in radians, rounded; the usual units get their exact size back.
    pub fn angular(name: &str, radians: f64) -> Option<Self> {
        let degrees = radians.to_degrees();
        let usual = [("degree", 1.0), ("grad", 0.9), ("arc-minute", 1.0 / 60.0), ("arc-second", 1.0 / 3600.0)];
        let (name, size) =
            usual.into_iter().find(|(_, size)| (degrees / size - 1.0).abs() < 1e-6).unwrap_or((name, degrees));
        Self::linear(name, size)
    }

    pub fn linear_from_epsg(code: u16) -> Option<Self> {
        let (name, metres) = match code {
            9001 => ("metre", 1.0),
            9002 => ("foot", 0.3048),
            9003 => ("US survey foot", US_SURVEY_FOOT),
            9005 => ("Clarke's foot", 0.304_797_265_4),
            9030 => ("nautical mile", 1852.0),
            9036 => ("kilometre", 1000.0),
            9093 => ("Statute mile", 1609.344),
            9096 => ("yard", 0.9144),
            _ => return None,
        };
        Self::linear(name, metres)
    }

    pub fn angular_from_epsg(code: u16) -> Option<Self> {
        let degrees = match code {
            9101 => return Self::angular("radian", 1.0),
            9102 | 9122 => 1.0,
            9103 => 1.0 / 60.0,
            9104 => 1.0 / 3600.0,
            9105 | 9106 => 0.9,
            _ => return None,
        };
        Self::angular("", f64::to_radians(degrees))
    }

    pub fn same_size(&self, other: &Self) -> bool {
        self.measures(other.size)
    }

    /// Loose enough for a size cut to ten digits; the two feet differ by two parts in a million.
    fn measures(&self, size: f64) -> bool {
        (self.size / size - 1.0).abs() < 1e-8
    }

    pub fn landxml_name(&self) -> Option<&'static str> {
        let known = [
            ("meter", 1.0),
            ("foot", 0.3048),
            ("USSurveyFoot", US_SURVEY_FOOT),
            ("millimeter", 0.001),
            ("centimeter", 0.01),
            ("kilometer", 1000.0),
            ("inch", 0.0254),
            ("mile", 1609.344),
        ];
        known.into_iter().find(|&(_, size)| self.measures(size)).map(|(name, _)| name)
    }
}

/// Rounds to fifteen digits, which hides the noise of a trip through another unit.
pub(super) fn rounded(value: f64) -> f64 {
    format!("{value:.14e}").parse().unwrap_or(value)
}
