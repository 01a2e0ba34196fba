<Portfolio>
  <!-- A million two-year calls at the money, as reports keep two decimals. -->
  <Trade id="CALL">
    <TradeType>FxOption</TradeType>
    <Envelope><CounterParty>OTHER</CounterParty><NettingSetId>SET</NettingSetId><AdditionalFields/></Envelope>
    <FxOptionData>
      <OptionData>
        <LongShort>Long</LongShort><OptionType>Call</OptionType><Style>European</Style><Settlement>Cash</Settlement>
        <PayOffAtExpiry>false</PayOffAtExpiry><ExerciseDates><ExerciseDate>2029-01-03</ExerciseDate></ExerciseDates>
      </OptionData>
      <BoughtCurrency>USD</BoughtCurrency><BoughtAmount>1000000</BoughtAmount>
      <SoldCurrency>EUR</SoldCurrency><SoldAmount>100000000</SoldAmount>
    </FxOptionData>
  </Trade>
</Portfolio>
