<?xml version="1.0"?>
<LandXML version="1.2">
<Units><Imperial linearUnit="USSurveyFoot"/></Units>
<Surfaces><Surface name="pad"><Definition surfType="TIN">
<Pnts><P id="1">0 0 5</P><P id="2">0 4 5</P><P id="3">3 4 5</P><P id="4">3 0 5</P></Pnts>
<Faces><F>1 2 3</F><F>1 3 4</F></Faces>
</Definition></Surface></Surfaces>
</LandXML>
