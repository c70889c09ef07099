apiVersion: 1
datasources:
  - name: rtops
    uid: rtops
    type: influxdb
    access: proxy
    url: http://influxdb:8086
    isDefault: true
    jsonData: { dbName: rtops, httpMode: POST, httpHeaderName1: Authorization }
    secureJsonData:
      httpHeaderValue1: Token $INFLUX_TOKEN
